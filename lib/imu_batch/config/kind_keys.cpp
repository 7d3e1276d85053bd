#include "imu_batch/config/kind_keys.hpp"

#include "imu_batch/kinds/sensor_kind.hpp"

namespace imu_batch {
namespace {

void keep_only(std::vector<Key>& keys, const std::vector<std::string_view>& names) {
  std::erase_if(
      keys, [&](const Key& key) { return std::find(names.begin(), names.end(), key.name) == names.end(); });
}

setting::Value sensor_noise(double& value) {
  return setting::number_or_auto(value, {1e-9, 1e6, "a number from 1e-9 to 1e6"});
}

std::vector<Key> anchor_keys(SourceSettings& source, const Path& folder) {
  return {{"anchors", "The file with the anchors' places.", setting::path(source.anchors, folder)},
          {"side", "Where the tag is, if the anchors lie in one plane.",
           setting::choice(
               source.side,
               {{"auto", PlaneSide::automatic}, {"above", PlaneSide::above}, {"below", PlaneSide::below}})}};
}

Key odometry_key(SourceSettings& source) {
  return {"odometry", "The name of the source whose loops these are. auto is the only odometry.",
          setting::word(source.odometry)};
}

Key pinned_key(SourceSettings& source, const std::vector<std::string_view>& names) {
  return {"estimate.pinned", "Noise values that stay as given all the same.",
          pinned_values(source.options, names)};
}

/// The keys of heights, velocities and ranges.
std::vector<Key> sensor_keys(std::vector<Key> keys, SourceSettings& source, const Path& folder) {
  const Key frame = keys[1];
  keep_only(keys, {"input", "kind", "loss", "time_unit", "columns", "fields", "calibration.imu_T_sensor",
                   "calibration.position", "calibration.roll_pitch_yaw", "calibration.time_offset",
                   "calibration.lever_arm_sigma", "calibration.time_offset_sigma", "estimate.correlation",
                   "estimate.time_offset", "estimate.extrinsic"});
  std::vector<Key> own{
      {"sigma", "Of its white noise, in its own unit. Tuning finds it.", sensor_noise(source.sensor_sigma)},
      {"correlated_sigma", "Of its error that is correlated in time.",
       sensor_noise(source.sensor_correlated_sigma)},
      {"correlation_time", "Of that error, s.", sensor_noise(source.sensor_correlation_time)},
      {"drift", "By how much its zero wanders in a second, if its kind has one.",
       sensor_noise(source.sensor_drift)}};
  if (kind_has_anchors(source.sensor_kind)) {
    for (Key& key : anchor_keys(source, folder)) own.push_back(std::move(key));
    own.push_back({frame.name,
                   "Beside priors or odometry: the pose of the anchors' frame in that source's world, m.",
                   frame.value});
  }
  // After the input and the kind, which says that there are these keys.
  keys.insert(keys.begin() + 2, own.begin(), own.end());
  keys.push_back(pinned_key(source, {kSensorNoiseKeys.begin(), kSensorNoiseKeys.end()}));
  return keys;
}

std::vector<Key> loop_keys(std::vector<Key> keys, SourceSettings& source) {
  keep_only(keys, {"input", "kind", "loss", "time_unit", "columns", "fields", "times", "position_unit"});
  keys.insert(keys.begin() + 2,
              {odometry_key(source),
               {"position_sigma", "Of a loop, for each axis, m. Tuning finds it.",
                sensor_noise(source.loop_position_sigma)},
               {"rotation_sigma", "The same in rad.", sensor_noise(source.loop_rotation_sigma)}});
  keys.push_back(pinned_key(source, {kNoiseKeys[kRotationSigma], kNoiseKeys[kPositionSigma]}));
  return keys;
}

}  // namespace

std::vector<Key> keys_for_kind(std::vector<Key> keys, SourceSettings& source, const Path& folder) {
  if (source.has_loops()) return loop_keys(std::move(keys), source);
  if (!source.sensor_kind.empty()) return sensor_keys(std::move(keys), source, folder);
  // A file may have these before the kind, or leave the kind to an option. They are not written.
  for (const std::vector<Key>& others : {anchor_keys(source, folder), {odometry_key(source)}}) {
    for (const Key& key : others)
      keys.push_back({key.name, key.meaning, {key.value.rule, key.value.set, nullptr}});
  }
  return keys;
}

}  // namespace imu_batch

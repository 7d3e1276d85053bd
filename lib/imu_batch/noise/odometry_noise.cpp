#include "imu_batch/noise/odometry_noise.hpp"

#include "imu_batch/sensors/activity.hpp"
#include "imu_batch/sensors/spikes.hpp"

namespace imu_batch {
namespace {

struct OdometryNoiseThresholds {
  /// A white noise that is tuned to less than this share of the expected one is too good to be true.
  double suspect_share = 0.25;
};
constexpr OdometryNoiseThresholds kOdometryNoise;

}  // namespace

std::array<double, kPoseHalves> jitter_levels(const PriorTrack& track, const PoseNoiseModel& start) {
  const PriorErrorModel& position = start[kPositionHalf];
  const double jitter = position_roughness(without_spikes(track.rows));
  return {start[kRotationHalf].white, std::min(position.white, jitter / position.given_sigma.mean())};
}

void look_for_shared_imu(JointModel& model, NoiseSnapshot& untuned, const std::function<void()>& tune,
                         Warnings& warnings) {
  std::vector<std::size_t> odometries;
  for (std::size_t k = 0; k < model.sources(); ++k) {
    if (model.poses(k).options().kind == SourceKind::odometry) odometries.push_back(k);
  }
  if (odometries.empty()) return;
  const ImuActivity activity =
      measure_activity(model.imu_log(), {model.graph().stamps.front(), model.graph().stamps.back()});
  const ImuNoiseModel noise = model.imu().noise(model.registry());
  const std::array<std::pair<NoiseValue, double>, 2> expected{{
      {kGyroNoise, std::min(1.0, activity.gyroscope.least / noise.given.gyroscope_noise_density.mean())},
      {kAccelNoise,
       std::min(1.0, activity.accelerometer.least / noise.given.accelerometer_noise_density.mean())},
  }};
  const auto is_suspect = [&noise](const auto& sensor) {
    return noise.levels(sensor.first) < kOdometryNoise.suspect_share * sensor.second;
  };
  if (std::none_of(expected.begin(), expected.end(), is_suspect)) return;

  warnings.emplace_back(
      "the odometry agrees with the IMU better than the IMU's noise allows, so it has likely used the same "
      "IMU. If the IMU is that good, state its noise");
  untuned.restore(model);
  for (const auto& [value, level] : expected)
    model.registry()[model.imu().factors().noise.at(value)].lowest_level = level;
  for (const std::size_t k : odometries) model.frame(k).keep_usual_drift(model.registry());
  untuned = NoiseSnapshot(model);
  tune();
}

}  // namespace imu_batch

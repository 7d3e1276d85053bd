#include "imu_batch/kinds/range.hpp"

#include <numbers>

namespace imu_batch {
namespace {

SensorMeaning to_ranges(const SensorRecording& recording, std::vector<SensorRow>& rows) {
  const double metres = recording.factor({{"m", 1}, {"cm", 1e-2}, {"mm", 1e-3}});
  // Many radios write zero or -1 where an anchor has not answered.
  const std::size_t failed = std::erase_if(rows, [](const SensorRow& row) { return row.values(0) <= 0; });
  for (SensorRow& row : rows) row.values(0) *= metres;
  return {failed == 0 ? "ranges" : fmt::format("ranges, less {} that are zero or negative", failed), nullptr};
}

/// Six anchors on a circle around the motion, which are low and high in turn.
Anchors anchors_around(const SimulationOptions& scene) {
  constexpr int kAnchors = 6;
  constexpr int kSamples = 200;
  constexpr double kMargin = 3;  // In m.
  Eigen::AlignedBox3d box;
  for (int k = 0; k <= kSamples; ++k)
    box.extend(scene.world_T_level.inverse() *
               true_state(scene, scene.start + from_seconds(scene.duration * k / kSamples)).position);
  const double radius = box.sizes().head<2>().norm() / 2 + kMargin;
  const double height = box.sizes().z() / 2 + radius / 3;
  Anchors anchors;
  for (int k = 0; k < kAnchors; ++k) {
    const double angle = 2 * std::numbers::pi * k / kAnchors;
    const Vector3 place = box.center() + Vector3(radius * std::cos(angle), radius * std::sin(angle),
                                                 k % 2 == 0 ? -height : height);
    anchors.list.push_back({std::to_string(k + 1), scene.world_T_level * place});
  }
  return anchors;
}

std::vector<SensorRow> simulate_tag(const SimulationOptions& scene, Random& random) {
  constexpr Stamp kStep = 100 * kMillisecond;  // Between two ranges to the same anchor.
  constexpr Stamp kDelay = 30 * kMillisecond;
  constexpr double kSigma = 0.05;
  constexpr double kBlockedSeconds = 2;
  constexpr double kBlockedShare = 0.2;
  const Vector3 lever_arm(0.1, -0.05, 0.15);
  const std::vector<RangeAnchor> anchors = anchors_around(scene).list;
  const double shared_bias = 0.3 * random.normal();
  const double gain = 1 + 0.01 * random.normal();
  std::vector<double> biases;
  for (std::size_t k = 0; k < anchors.size(); ++k) biases.push_back(shared_bias + 0.1 * random.normal());

  std::vector<double> detours(anchors.size());  // Zero while the line of sight is free.
  std::vector<SensorRow> rows;
  for (Stamp stamp = scene.start + kStep / 7; stamp < scene.start + from_seconds(scene.duration);
       stamp += kStep / std::ssize(anchors)) {
    const std::size_t k = rows.size() % anchors.size();
    const double clearing = to_seconds(kStep) / kBlockedSeconds;
    if (detours[k] > 0) {
      if (random.uniform() < clearing) detours[k] = 0;
    } else if (random.uniform() < clearing * kBlockedShare / (1 - kBlockedShare)) {
      detours[k] = random.uniform(0.3, 2);
    }
    const double distance =
        (true_state(scene, stamp).pose() * lever_arm - anchors[k].place.value_or(Vector3::Zero())).norm();
    rows.push_back(
        {stamp + kDelay,
         SensorValues::Constant(1, gain * distance + biases[k] + detours[k] + kSigma * random.normal()),
         static_cast<int>(k)});
  }
  return rows;
}

}  // namespace

SensorKind range_kind() {
  return {.name = "range",
          .option = "ranges",
          .help = "A tag's distances to anchors, as from UWB radios",
          .layouts = {{{"anchor", "range"}},
                      {{"anchor", "distance"}},
                      {{"anchorid", "range"}},
                      {{"anchorid", "distance"}},
                      {{"id", "range"}},
                      {{"id", "distance"}}},
          .convert = to_ranges,
          .simulated = "10 Hz ranges to six anchors, good to 5 cm, a fifth of them blocked for seconds",
          .simulate = simulate_tag,
          .with_anchors = [](Anchors anchors) -> std::shared_ptr<const SensorModel> {
            return std::make_shared<RangeModel>(std::move(anchors));
          },
          .simulate_anchors = anchors_around};
}

}  // namespace imu_batch

#include "imu_batch/simulation/loops.hpp"

#include "imu_batch/sensors/imu.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

SimulatedLoops simulate_loops(const SimulationOptions& scene, const Simulation& simulation, Random& random) {
  constexpr Stamp kMostSimulated = 1000;
  constexpr std::size_t kGroup = 3;  // Every fifth group is false.
  constexpr double kPositionSigma = 0.02;
  constexpr double kRotationSigma = 0.5 * kDegree;
  const auto source =
      std::find_if(scene.sources.begin(), scene.sources.end(), std::mem_fn(&SimulatedSource::is_odometry));
  if (source == scene.sources.end())
    throw input_error("simulated loops need an odometry; add one, as with --source visual");
  const PriorTrack& track =
      simulation.sources.at(static_cast<std::size_t>(source - scene.sources.begin())).track;

  struct Keyframe {
    Stamp stamp;
    Pose world_T_sensor;
  };
  std::vector<Keyframe> keyframes;
  const Stamp spacing = std::max(kSecond, track.span().length() / kMostSimulated);
  for (const Prior& row : track.rows) {
    if (keyframes.empty() || row.stamp - keyframes.back().stamp >= spacing)
      keyframes.push_back(
          {row.stamp, true_state(scene, row.stamp + source->time_offset).pose() * source->imu_T_sensor});
  }

  SimulatedLoops result;
  const auto apart = std::max<std::ptrdiff_t>(std::ssize(keyframes) / 4, 1);
  Pose mistake;  // In the world, and the same for a whole group.
  for (auto to = keyframes.begin() + apart; to < keyframes.end(); ++to) {
    const auto distance = [&to](const Keyframe& one) {
      return (one.world_T_sensor.position - to->world_T_sensor.position).norm();
    };
    const auto from =
        std::min_element(keyframes.begin(), to - apart + 1,
                         [&](const Keyframe& a, const Keyframe& b) { return distance(a) < distance(b); });
    const bool is_false = result.loops.size() / kGroup % 5 == 2;
    if (result.loops.size() % kGroup == 0) {
      const Pose place{Quaternion::Identity(), to->world_T_sensor.position};
      const Quaternion turn =
          so3::exp(0.3 * random.normal() * (scene.world_T_level.rotation * Vector3::UnitZ()));
      const double length = random.uniform(1, 5);
      mistake = place * Pose{turn, length * random.normals().normalized()} * place.inverse();
    }
    Pose seen =
        from->world_T_sensor.inverse() * (is_false ? mistake * to->world_T_sensor : to->world_T_sensor);
    seen.position = (seen.position + kPositionSigma * random.normals()) / source->scale;
    seen.rotation *= so3::exp(kRotationSigma * random.normals());
    result.loops.push_back({from->stamp, to->stamp, seen});
    result.is_false.push_back(is_false);
  }
  if (result.loops.empty()) throw input_error("{} s is too short for a loop", scene.duration);
  return result;
}

}  // namespace imu_batch

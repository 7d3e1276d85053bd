#include "imu_batch/screening/loop_screening.hpp"

#include "imu_batch/api/source_messages.hpp"

namespace imu_batch {

std::size_t odometry_of(const LoopClosures& loops, const std::vector<Source>& sources) {
  std::vector<std::size_t> found;
  for (std::size_t k = 0; k < sources.size(); ++k) {
    if (sources[k].options.kind == SourceKind::odometry &&
        (loops.odometry.empty() || loops.odometry == sources[k].name))
      found.push_back(k);
  }
  if (found.size() == 1) return found[0];
  const std::string key = key_prefix(loops.name) + "odometry";
  if (!loops.odometry.empty())
    throw input_error(
        "{} is '{}', but no odometry has that name; an odometry is named after its file or topic", key,
        loops.odometry);
  if (found.empty())
    throw input_error(
        "{}: loops are relative poses of an odometry's sensor, and there is no odometry; give it with "
        "--odometry",
        loops.name);
  throw input_error("{}: there are {} odometries; say which one the loops are of, with --set {}=NAME",
                    loops.name, found.size(), key);
}

void check_loops(SensorLogs& logs) {
  std::size_t count = 0;
  for (LoopClosures& loops : logs.loops) {
    check_loop_count(count += loops.rows.size());
    odometry_of(loops, logs.sources);
    const auto is_sound = [](const Loop& loop) {
      return loop.from_T_to.position.allFinite() && std::isnormal(loop.from_T_to.rotation.norm());
    };
    const auto is_positive = [](const std::optional<double>& sigma) {
      return std::isnormal(sigma.value_or(1)) && sigma.value_or(1) > 0;
    };
    if (!std::all_of(loops.rows.begin(), loops.rows.end(), is_sound) || !is_positive(loops.position_sigma) ||
        !is_positive(loops.rotation_sigma))
      throw input_error("{}: its loops need finite poses and positive sigmas", loops.name);
    for (Loop& loop : loops.rows) loop.from_T_to.rotation.normalize();
    std::stable_sort(loops.rows.begin(), loops.rows.end(),
                     [](const Loop& a, const Loop& b) { return a.later() < b.later(); });
  }
}

void convert_loops(SensorLogs& logs) {
  for (LoopClosures& loops : logs.loops) {
    const Conventions& of_odometry = logs.sources[odometry_of(loops, logs.sources)].options.conventions;
    const double unit =
        loops.options.conventions.position_unit.value_or(of_odometry.position_unit.value_or(1));
    for (Loop& loop : loops.rows) loop.from_T_to.position *= unit;
  }
}

}  // namespace imu_batch

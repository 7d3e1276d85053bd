#include "imu_batch/io/results/run_record.hpp"

#include "imu_batch/api/channels.hpp"

namespace imu_batch {

Extent extent_of(const Sensor& sensor) {
  return Extent::of(sensor.rows, find_gaps(sensor.rows, kDropoutFactor, channel_step(sensor.rows)));
}

Extent extent_of(const LoopClosures& loops) {
  std::vector<SensorRow> rows;
  rows.reserve(loops.rows.size());
  for (const Loop& loop : loops.rows) rows.push_back({loop.later(), {}});
  return Extent::of(join_channels<SensorRow>({rows}), {});
}

}  // namespace imu_batch

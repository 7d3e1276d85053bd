#include "imu_batch/io/results/run_record.hpp"

#include "imu_batch/api/channels.hpp"

namespace imu_batch {

Extent extent_of(const Sensor& sensor) {
  return Extent::of(sensor.rows, find_gaps(sensor.rows, kDropoutFactor, channel_step(sensor.rows)));
}

Extent extent_of(const LoopClosures& loops) {
  struct Row {
    Stamp stamp;
  };
  std::vector<Row> rows;
  rows.reserve(loops.rows.size());
  for (const Loop& loop : loops.rows) rows.push_back({loop.later()});
  std::sort(rows.begin(), rows.end(), [](const Row& a, const Row& b) { return a.stamp < b.stamp; });
  return Extent::of(rows, {});
}

std::array<double, 2> RunRecord::usual_position_sigmas() const {
  std::vector<double> horizontal;
  std::vector<double> vertical;
  for (const TrackPoint& point : track) {
    horizontal.push_back(point.horizontal_sigma());
    vertical.push_back(point.height_sigma);
  }
  return {median(std::move(horizontal)), median(std::move(vertical))};
}

}  // namespace imu_batch

#include "imu_batch/measurements/odometer.hpp"

#include "imu_batch/api/options.hpp"
#include "imu_batch/sensors/spikes.hpp"

namespace imu_batch {

Odometer::Odometer(const PriorTrack& track) {
  const Prior* before = nullptr;
  for (const Prior* prior : spaced(without_spikes(track.rows), kMaxStateSpacing / 2)) {
    Reading now{prior->stamp, prior->pose.position, 0, 0};
    if (before != nullptr) {
      now.distance = readings_.back().distance + (now.position - before->pose.position).norm();
      now.turning = readings_.back().turning + prior->pose.rotation.angularDistance(before->pose.rotation);
    }
    readings_.push_back(now);
    before = prior;
  }
}

Odometer::Reading Odometer::at(Stamp stamp) const {
  const std::size_t k = index_before(readings_, stamp);
  const Reading& a = readings_[k];
  if (k + 1 == readings_.size() || stamp <= a.stamp) return a;
  const Reading& b = readings_[k + 1];
  const double share = to_seconds(stamp - a.stamp) / to_seconds(b.stamp - a.stamp);
  return {stamp, a.position + share * (b.position - a.position), std::lerp(a.distance, b.distance, share),
          std::lerp(a.turning, b.turning, share)};
}

}  // namespace imu_batch

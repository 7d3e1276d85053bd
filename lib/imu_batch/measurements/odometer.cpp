#include "imu_batch/measurements/odometer.hpp"

#include "imu_batch/api/options.hpp"
#include "imu_batch/sensors/spikes.hpp"

namespace imu_batch {

Odometer::Odometer(const PriorTrack& track) {
  const std::vector<const Prior*> sound = without_spikes(track.rows);
  headings_.push_back({sound[0]->stamp, 0});
  for (std::size_t k = 1; k < sound.size(); ++k) {
    const Vector3 turn = so3::log(sound[k]->pose.rotation * sound[k - 1]->pose.rotation.conjugate());
    headings_.push_back({sound[k]->stamp, headings_.back().angle + turn.z()});
  }
  const Prior* before = nullptr;
  std::vector<const Prior*> followed = spaced(sound, kMaxStateSpacing / 2);
  if (followed.back() != sound.back()) followed.push_back(sound.back());
  for (const Prior* prior : followed) {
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

double Odometer::heading(Stamp stamp) const {
  const std::size_t k = index_before(headings_, stamp);
  const Heading& a = headings_[k];
  if (k + 1 == headings_.size() || stamp <= a.stamp) return a.angle;
  const Heading& b = headings_[k + 1];
  return std::lerp(a.angle, b.angle, to_seconds(stamp - a.stamp) / to_seconds(b.stamp - a.stamp));
}

}  // namespace imu_batch

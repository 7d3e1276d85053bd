#include "imu_batch/screening/pose_jumps.hpp"

#include "imu_batch/initialization/plausibility.hpp"
#include "imu_batch/sensors/spikes.hpp"

namespace imu_batch {
namespace {

/// Whether one of the steps within [first, last] is out of line, and no other.
bool has_one_jump(const Prior* first, const Prior* last) {
  // A spike has two steps of one size. This leaves room for the noise of the others.
  constexpr double kLargerFactor = 2.5;
  const auto duration = [](const Prior* to) { return to_seconds(to->stamp - (to - 1)->stamp); };
  const auto step = [](const Prior* to) { return Vector3(to->pose.position - (to - 1)->pose.position); };
  Vector3 usual;
  for (int axis = 0; axis < 3; ++axis) {
    std::vector<double> speeds;
    for (const Prior* to = first + 1; to <= last; ++to) speeds.push_back(step(to)(axis) / duration(to));
    usual(axis) = median(std::move(speeds));
  }
  std::array<double, 2> largest{};
  for (const Prior* to = first + 1; to <= last; ++to) {
    const double size = (step(to) - duration(to) * usual).norm();
    largest = {std::max(largest[0], size), std::clamp(size, largest[1], largest[0])};
  }
  return largest[0] > kLargerFactor * largest[1];
}

/// The neighbours of a lasting jump look like spikes, and are none.
std::vector<const Prior*> sound_priors(const std::vector<Prior>& rows) {
  std::vector<const Prior*> sound;
  for (const Prior* prior : without_spikes(rows)) {
    if (!sound.empty() && prior - sound.back() > 2 && has_one_jump(sound.back(), prior)) {
      while (sound.back() + 1 < prior) sound.push_back(sound.back() + 1);
    }
    sound.push_back(prior);
  }
  return sound;
}

}  // namespace

PoseJumps::PoseJumps(const PriorTrack& track, const Alignment& alignment) {
  const Calibration& calibration = alignment.calibration;
  const DeadReckoning& imu = alignment.reckoning;
  for (const Prior* prior : spaced(sound_priors(track.rows), 2 * kShortestSpacing / 5)) {
    const Stamp stamp = prior->stamp + calibration.time_offset + alignment.clock.correction(prior->stamp);
    if (!imu.span().contains(stamp) || (!nodes_.empty() && stamp <= nodes_.back().stamp)) continue;
    const Pose sensor = Pose{imu.attitude(stamp), imu.position(stamp)} * calibration.imu_T_sensor;
    nodes_.push_back({stamp,
                      static_cast<std::size_t>(prior - track.rows.data()),
                      {prior->pose.rotation, calibration.scale * prior->pose.position},
                      prior->pose.rotation * sensor.rotation.conjugate(),
                      sensor.position});
  }
  for (const Against against : {Against::imu, Against::itself}) {
    for (std::size_t k = 1; k < nodes_.size(); ++k)
      rates_.at(static_cast<std::size_t>(against)).push_back(rate(k - 1, k, against));
  }
}

Vector6 PoseJumps::rate(std::size_t a, std::size_t b, Against against) const {
  const auto [from, to] = std::tie(nodes_[a], nodes_[b]);
  Vector6 motion;
  if (against == Against::imu) {
    motion =
        Pose{from.frame_R_gyro, from.pose.position}.local_coordinates({to.frame_R_gyro, to.pose.position});
    part3(motion, kPosition) -= to.reckoned - from.reckoned;
  } else {
    motion = from.pose.local_coordinates(to.pose);
  }
  return motion / to_seconds(to.stamp - from.stamp);
}

Vector6 PoseJumps::between(std::size_t a, std::size_t b, Against against) const {
  const std::vector<Vector6>& rates = rates_.at(static_cast<std::size_t>(against));
  const auto middle = [&](std::size_t from, std::size_t to) {
    return to_seconds(nodes_[from].stamp - nodes_[a].stamp) + to_seconds(nodes_[to].stamp - nodes_[a].stamp);
  };
  std::array<Vector6, kSide> lines;
  for (std::size_t n = 0; n < kSide; ++n) {
    const std::size_t before = a - 1 - n;
    const double share =
        (middle(a, b) - middle(before, before + 1)) / (middle(b + n, b + n + 1) - middle(before, before + 1));
    lines.at(n) = rates[before] + share * (rates[b + n] - rates[before]);
  }
  const Vector6 expected =
      lines[0].cwiseMax(lines[1].cwiseMin(lines[2])).cwiseMin(lines[1].cwiseMax(lines[2]));
  return ((b == a + 1 ? rates[a] : rate(a, b, against)) - expected) *
         to_seconds(nodes_[b].stamp - nodes_[a].stamp);
}

std::size_t PoseJumps::after(std::size_t a, Stamp duration) const {
  return std::max(index_before(nodes_, nodes_[a].stamp + duration + duration / 8), a + 1);
}

}  // namespace imu_batch

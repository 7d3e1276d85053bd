#include "imu_batch/initialization/frame_track.hpp"

namespace imu_batch {
namespace {

/// An error is the squared norm of the difference of two rotation matrices: twice the squared angle.
struct FrameTrackThresholds {
  /// Evidence loses weight beyond this many median errors: three times the usual angle.
  double limit_in_medians = 9;
  /// Or beyond 2 mrad, where it is noise-free.
  double least_limit = 1e-5;
  /// With no error above this many limits, there is nothing to reweight.
  double clean_limits = 2;
  int rounds = 3;
  /// In s. It keeps a bias that the track does not reveal at zero.
  double bias_damping = 1e-6;
};
constexpr FrameTrackThresholds kFrameTrack;

}  // namespace

FrameTrack::FrameTrack(const std::vector<Evidence>& evidence, double memory) {
  // Evidence is pooled first, because each node costs a singular value decomposition.
  std::vector<Evidence> pools;
  Stamp pool_start = 0;
  for (const Evidence& item : evidence) {
    if (pools.empty() || to_seconds(item.stamp - pool_start) > memory / 2) {
      pool_start = item.stamp;
      pools.push_back(item);
    } else {
      pools.back() = {pool_start + (item.stamp - pool_start) / 2, pools.back().matrix + item.matrix};
    }
  }
  const auto fade = [&](std::size_t i) {
    return std::exp(-to_seconds(pools[i].stamp - pools[i - 1].stamp) / memory);
  };
  std::vector<Matrix3> later(pools.size(), Matrix3::Zero());
  for (std::size_t i = pools.size(); i-- > 1;) later[i - 1] = fade(i) * (later[i] + pools[i].matrix);
  Matrix3 earlier = Matrix3::Zero();
  for (std::size_t i = 0; i < pools.size(); ++i) {
    earlier = (i > 0 ? fade(i) : 0) * earlier + pools[i].matrix;
    nodes_.push_back({pools[i].stamp, Quaternion(so3::nearest_rotation(earlier + later[i]))});
  }
}

FrameTrack FrameTrack::robust(const std::vector<Evidence>& rotations, double memory) {
  FrameTrack track(rotations, memory);
  std::vector<Evidence> weighted = rotations;
  std::vector<double> errors(rotations.size());
  for (int round = 0; round < kFrameTrack.rounds; ++round) {
    for (std::size_t i = 0; i < rotations.size(); ++i) {
      errors[i] = (track.at(rotations[i].stamp).toRotationMatrix() - rotations[i].matrix).squaredNorm();
    }
    const double limit = kFrameTrack.limit_in_medians * median(errors) + kFrameTrack.least_limit;
    if (quantile(errors, 1) < kFrameTrack.clean_limits * limit) break;
    for (std::size_t i = 0; i < rotations.size(); ++i) {
      weighted[i].matrix = rotations[i].matrix / square(1 + errors[i] / limit);
    }
    track = FrameTrack(weighted, memory);
  }
  return track;
}

Quaternion FrameTrack::at(Stamp stamp) const {
  if (nodes_.size() < 2) return nodes_.empty() ? Quaternion::Identity() : nodes_[0].rotation;
  const std::size_t i = std::min(index_before(nodes_, stamp), nodes_.size() - 2);
  const double share =
      to_seconds(stamp - nodes_[i].stamp) / to_seconds(nodes_[i + 1].stamp - nodes_[i].stamp);
  return blend(nodes_[i].rotation, nodes_[i + 1].rotation, std::clamp(share, 0.0, 1.0));
}

Vector3 FrameTrack::remaining_bias(const DeadReckoning& reckoning) const {
  // A remaining bias b turns the gyro frame at the rate gyro_R_imu b, and this track turns against it.
  Matrix3 normal = kFrameTrack.bias_damping * Matrix3::Identity();
  Vector3 right_side = Vector3::Zero();
  for (std::size_t i = 1; i < nodes_.size(); ++i) {
    const Stamp length = nodes_[i].stamp - nodes_[i - 1].stamp;
    Matrix3 mean_attitude = Matrix3::Zero();
    for (const Stamp eighth : {1, 3, 5, 7}) {
      mean_attitude += reckoning.attitude(nodes_[i - 1].stamp + length / 8 * eighth).toRotationMatrix() / 4;
    }
    normal += to_seconds(length) * mean_attitude.transpose() * mean_attitude;
    right_side -=
        mean_attitude.transpose() * so3::log(nodes_[i - 1].rotation.conjugate() * nodes_[i].rotation);
  }
  return normal.inverse() * right_side;
}

}  // namespace imu_batch

#pragma once

#include "imu_batch/initialization/dead_reckoning.hpp"

namespace imu_batch {

/// world_R_gyro over time: the slow rotation that turns dead-reckoned attitudes into true ones.
class FrameTrack {
 public:
  /// Evidence at one time: a rotation, or a sum of (world vector) (gyro-frame vector)^T.
  struct Evidence {
    Stamp stamp;
    Matrix3 matrix;
  };

  struct Node {
    Stamp stamp;
    Quaternion rotation;
  };

  FrameTrack() = default;

  /// Through these, whose stamps rise.
  explicit FrameTrack(std::vector<Node> nodes) : nodes_(std::move(nodes)) {}

  /// At each time, the rotation nearest to the evidence, weighted by exp(-|time apart| / memory).
  FrameTrack(const std::vector<Evidence>& evidence, double memory);

  /// The same for evidence that is all rotations, some of them wrong.
  static FrameTrack robust(const std::vector<Evidence>& rotations, double memory);

  [[nodiscard]] Quaternion at(Stamp stamp) const;

  /// The gyroscope bias, beyond the one already taken off, that explains how this track turns.
  [[nodiscard]] Vector3 remaining_bias(const DeadReckoning& reckoning) const;

 private:
  std::vector<Node> nodes_;
};

}  // namespace imu_batch

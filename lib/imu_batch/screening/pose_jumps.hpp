#pragma once

#include "imu_batch/initialization/alignment.hpp"

namespace imu_batch {

/// Measures how far poses jump: by how much their motion between two of them differs from what the steps
/// before and after suggest. That needs neither gravity nor the biases, and holds in any frame.
class PoseJumps {
 public:
  /// Of the poses that the IMU covers and that are no spikes, it keeps about ten a second.
  PoseJumps(const PriorTrack& track, const Alignment& alignment);

  struct Node {
    Stamp stamp;      ///< On the IMU's clock.
    std::size_t row;  ///< In the track.
    Pose pose;        ///< In m.
    Quaternion frame_R_gyro;
    Vector3 reckoned;  ///< The sensor's position in the gyro frame.
  };
  [[nodiscard]] const std::vector<Node>& nodes() const { return nodes_; }

  /// What the motion is held against.
  enum class Against {
    imu,     ///< The jump is in the gyro frame.
    itself,  ///< It is in the sensor's.
  };
  /// So many steps on either side suggest the motion, so that another jump among them does no harm.
  static constexpr std::size_t kSide = 3;
  [[nodiscard]] bool can_measure(std::size_t a, std::size_t b) const {
    return a >= kSide && b + kSide < nodes_.size();
  }
  /// (rotation, position), from node a to a later node b.
  [[nodiscard]] Vector6 between(std::size_t a, std::size_t b, Against against) const;

  /// The first node that is about `duration` after node a, and at least the next one.
  [[nodiscard]] std::size_t after(std::size_t a, Stamp duration) const;

 private:
  [[nodiscard]] Vector6 rate(std::size_t a, std::size_t b, Against against) const;

  std::vector<Node> nodes_;
  std::array<std::vector<Vector6>, 2> rates_;  ///< From each node to the next, by Against.
};

}  // namespace imu_batch

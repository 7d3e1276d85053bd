#pragma once

#include "imu_batch/api/options.hpp"
#include "imu_batch/sensors/loop.hpp"

namespace imu_batch {

/// The value of the key `kind` for loop closures, and their option without its dashes.
constexpr std::string_view kLoopKind = "loop";
constexpr std::string_view kLoopOption = "loops";

/// Of all sources together. The factorisation grows with the loops that cross each other; see
/// docs/internals/performance.md.
constexpr std::size_t kMostLoops = 5000;

/// The loop closures of one odometry. They have its clock, its mounting and its scale.
struct LoopClosures {
  std::string name;
  std::vector<Loop> rows;  ///< In any order.
  /// The name of that source, which is kMainSource for the recording's own priors. It may be empty if there
  /// is only one odometry.
  std::string odometry{};
  /// In m and in rad, for each axis: where tuning starts. By default those of a good visual or lidar match.
  std::optional<double> position_sigma{};
  std::optional<double> rotation_sigma{};
  /// Only these count: the loss, `pinned` for the two sigmas, and a unit of the positions
  /// that is not the odometry's.
  EstimatorOptions options{};
};

/// Throws past kMostLoops.
void check_loop_count(std::size_t loops);

}  // namespace imu_batch

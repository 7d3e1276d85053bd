#pragma once

#include "imu_batch/geometry/pose.hpp"
#include "imu_batch/sensors/stamp.hpp"

namespace imu_batch {

/// A loop closure: the pose of an odometry's sensor at one time, in its own frame at another. The times are
/// on the odometry's clock, and either may be the earlier one. The position is in the odometry's unit.
struct Loop {
  Stamp from = 0;
  Stamp to = 0;
  Pose from_T_to{};

  [[nodiscard]] Stamp earlier() const { return std::min(from, to); }
  [[nodiscard]] Stamp later() const { return std::max(from, to); }
};

}  // namespace imu_batch

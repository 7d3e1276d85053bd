#pragma once

#include "imu_batch/geometry/pose.hpp"

namespace imu_batch {

/// A pose is perturbed by a turn within its own frame, and then by a shift in the world.
struct RelativePoseJacobians {
  Matrix<6, 6> by_from;
  Matrix<6, 6> by_to;
  Vector6 by_log_scale;
};

/// The unwhitened residual of a measured from_T_to, whose position is in units of `scale` metres:
///
///     (Log(measured.R^T from.R^T to.R),  from.R^T (to.p - from.p) / scale - measured.p)
Vector6 relative_pose_residual(const Pose& from, const Pose& to, double scale, const Pose& measured,
                               RelativePoseJacobians* jacobians = nullptr);

}  // namespace imu_batch

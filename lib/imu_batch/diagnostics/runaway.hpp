#pragma once

#include "imu_batch/model/joint_model.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// Warns if for a while the priors have an acceleration that the IMU did not feel, as odometry has when it
/// runs away. The bias takes that up, and the trajectory follows it, with residuals that look fine.
void check_runaway(const JointModel& model, const Covariance& covariance, Warnings& warnings);

}  // namespace imu_batch

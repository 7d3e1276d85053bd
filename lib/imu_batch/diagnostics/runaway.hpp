#pragma once

#include "imu_batch/diagnostics/findings.hpp"
#include "imu_batch/model/joint_model.hpp"

namespace imu_batch {

/// Whether for a while the priors have an acceleration that the IMU did not feel, as odometry has when it
/// runs away. The bias takes that up, and the trajectory follows it, with residuals that look fine.
Findings check_runaway(const JointModel& model, const Covariance& covariance);

}  // namespace imu_batch

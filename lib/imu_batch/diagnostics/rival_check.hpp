#pragma once

#include "imu_batch/diagnostics/findings.hpp"
#include "imu_batch/model/joint_model.hpp"

namespace imu_batch {

/// Tells of each rival that blames this source and widens the covariances notably, with the time in which it
/// does.
Findings check_rivals(const JointModel& model, const Covariance& covariance, std::size_t source);

}  // namespace imu_batch

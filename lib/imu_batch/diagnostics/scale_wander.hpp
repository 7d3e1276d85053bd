#pragma once

#include "imu_batch/diagnostics/findings.hpp"
#include "imu_batch/model/joint_model.hpp"

namespace imu_batch {

/// Whether the priors' scale changes along a solved model, as a monocular run's does. That passes for the
/// IMU's noise, so the trajectory keeps it, and no residual shows it.
Findings check_scale_wander(const JointModel& model, std::size_t source, const std::vector<PriorFit>& fits);

}  // namespace imu_batch

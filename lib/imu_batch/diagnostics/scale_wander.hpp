#pragma once

#include "imu_batch/model/joint_model.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// Warns if the priors' scale changes along a solved model, as a monocular run's does. That passes for the
/// IMU's noise, so the trajectory keeps it, and no residual shows it.
void check_scale_wander(const JointModel& model, std::size_t source, const std::vector<PriorFit>& fits,
                        Warnings& warnings);

}  // namespace imu_batch

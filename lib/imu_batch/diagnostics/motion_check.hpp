#pragma once

#include "imu_batch/diagnostics/findings.hpp"
#include "imu_batch/model/joint_model.hpp"

namespace imu_batch {

/// Whether one of several sources follows the motion of the others. Noise that tuning has raised far enough
/// hides any disagreement from the residuals, but not from the gain between its steps and the estimate's.
Findings check_motion(const JointModel& model, const Covariance& covariance, std::size_t source);

}  // namespace imu_batch

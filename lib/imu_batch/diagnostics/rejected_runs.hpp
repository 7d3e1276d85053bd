#pragma once

#include "imu_batch/api/result.hpp"
#include "imu_batch/model/joint_model.hpp"

namespace imu_batch {

/// An event for each run of rejected priors. `fits` has one for each prior of the model.
Events rejected_runs(const JointModel& model, const std::vector<PriorFit>& fits, std::size_t source);

}  // namespace imu_batch

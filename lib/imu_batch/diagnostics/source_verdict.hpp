#pragma once

#include "imu_batch/model/joint_model.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// Throws, with its name, if a source matches none of the others. Warns of a drift that the data could not
/// tell, and of a scale that wanders.
void judge_sources(const JointModel& model, const Covariance& covariance,
                   const std::vector<SourceSummary>& sources, Warnings& warnings);

}  // namespace imu_batch

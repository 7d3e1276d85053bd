#pragma once

#include "imu_batch/model/joint_model.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// For a summarised model with several sources or with odometry. Throws, with its name, if a source matches
/// nothing. Warns of many outliers in a further source, and of a drift that the data could not tell.
void judge_sources(const JointModel& model, const EstimateSummary& summary, Warnings& warnings);

}  // namespace imu_batch

#pragma once

#include "imu_batch/model/joint_model.hpp"

namespace imu_batch {

/// The residuals of a source of loop closures, in a solved model. Each row has its loop's later stamp. It
/// warns of loops that lie outside the estimate.
SourceSummary summarize_loops(const JointModel& model, const LoopMeasurement& loops, Warnings& warnings);

}  // namespace imu_batch

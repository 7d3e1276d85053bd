#pragma once

#include "imu_batch/initialization/alignment.hpp"
#include "imu_batch/model/joint_model.hpp"

namespace imu_batch {

/// Gives each source of a model that is not started yet the frame that its kind and its breaks ask for.
/// There is an alignment for each.
void add_frames(JointModel& model, const SensorLogs& logs, const std::vector<Alignment>& alignments);

}  // namespace imu_batch

#pragma once

#include <optional>
#include "imu_batch/model/joint_model.hpp"

namespace imu_batch {

/// Withholds one block in five of a source's rows from a solved model, and predicts them from all the rest.
/// Nothing if the rows are too few for a block.
std::optional<Validation> withhold_blocks(const JointModel& model, std::size_t source);
/// The same for a source that gives no poses. Its errors are in its own unit, and its predicted slow errors
/// are taken off them.
std::optional<Validation> withhold_blocks(const JointModel& model, const SensorMeasurement& sensor);
/// The same for loop closures, by their later times. The odometry alone stands in for interpolation.
std::optional<Validation> withhold_blocks(const JointModel& model, const LoopMeasurement& loops);

}  // namespace imu_batch

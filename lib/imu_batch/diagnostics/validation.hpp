#pragma once

#include "imu_batch/api/result.hpp"
#include "imu_batch/model/joint_model.hpp"

namespace imu_batch {

/// Withholds one block in five of a source's rows from a solved model, and predicts them from all the rest:
/// equation (28) of docs/method.md.  Nothing if the priors are too few for a block.
std::optional<Validation> withhold_blocks(const JointModel& model, std::size_t source);

}  // namespace imu_batch

#pragma once

#include "imu_batch/model/joint_model.hpp"

namespace imu_batch {

/// Fills the summary's `fit`, `links`, `priors` and `mean_bias`, and its lists of all else that is
/// registered, from a model whose chain is inverted.
void summarize(const JointModel& model, EstimateSummary& summary);

}  // namespace imu_batch

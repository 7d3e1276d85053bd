#pragma once

#include "imu_batch/model/joint_model.hpp"

namespace imu_batch {

/// Decides which of the waiting loop closures get a weight.
///
/// A robust loss alone cannot: after a long drive, a true loop is as far from the drifted estimate as a false
/// one. So each loop is compared with the covariance that the model predicts for it. Of those that agree with
/// it, the largest groups of neighbours that agree are closed first. That shrinks the covariance, and the
/// others are judged again. docs/internals/method.md has the steps.
///
/// Returns whether it has admitted any. The model is fitted roughly, with its noise held.
bool admit_loops(JointModel& model, Warnings& warnings);

}  // namespace imu_batch

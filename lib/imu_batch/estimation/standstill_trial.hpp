#pragma once

#include "imu_batch/model/joint_model.hpp"

namespace imu_batch {

/// For a solved model: holds each stretch in which the IMU is quiet against the
/// estimate, and adds those in which the platform stands as a measurement. Returns an event for each; if
/// there are any, the model must be solved again.
Events add_standstill(JointModel& model, Factorization factorization);

}  // namespace imu_batch

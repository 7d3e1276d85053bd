#pragma once

#include "imu_batch/model/joint_model.hpp"
#include "imu_batch/support/error.hpp"

/// How far the IMU's gains and axis errors may be from the given ones.
namespace imu_batch {

/// Frees them under the widest prior, if the options ask for that. For a model that is not started yet.
void open_intrinsics(JointModel& model);

/// With `auto`, once they have gone further than a sensor's can: narrows their prior if the data allow that,
/// and otherwise holds them as given, with a warning. True if it did either; the model must then be solved
/// again.
bool bound_intrinsics(JointModel& model, const Eigen::MatrixXd& global_covariance, Warnings& warnings);

/// The present value, under the prior to go on with. With `auto`, that is for each sensor the one that the
/// data support best.
struct IntrinsicsPrior {
  Eigen::MatrixXd basis;
  Eigen::VectorXd coordinates;
};
IntrinsicsPrior best_intrinsics_prior(JointModel& model, const Eigen::MatrixXd& global_covariance);

/// The final values and sigmas, with a warning for a gain that no working sensor has.
IntrinsicsResult intrinsics_result(const JointModel& model, const Covariance& covariance, Warnings& warnings);

}  // namespace imu_batch

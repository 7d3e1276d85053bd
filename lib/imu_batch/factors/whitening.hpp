#pragma once

#include <Eigen/Cholesky>

#include "imu_batch/geometry/types.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// The lower-triangular W for which W^T W is the inverse of `covariance`. Throws if there is none.
template <int Size>
Matrix<Size, Size> sqrt_information(const Matrix<Size, Size>& covariance) {
  const Eigen::LLT<Eigen::MatrixXd> cholesky(covariance);
  if (!covariance.allFinite() || cholesky.info() != Eigen::Success) {
    throw input_error(
        "a {0}x{0} covariance is not positive definite; every noise must be positive, and a single euler "
        "step needs an integration covariance",
        Size);
  }
  return cholesky.matrixL().solve(Eigen::MatrixXd::Identity(Size, Size));
}

}  // namespace imu_batch

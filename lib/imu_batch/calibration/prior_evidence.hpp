#pragma once

#include <Eigen/Cholesky>
#include <cmath>

#include "imu_batch/support/statistics.hpp"

namespace imu_batch {

/// How much better the prior N(0, width^2 I) predicts the data than N(0, I), as the logarithm of a ratio,
/// from the posterior under the latter: equation (24) of docs/method.md.
inline double evidence_for_width(double width, const Eigen::VectorXd& mean,
                                 const Eigen::MatrixXd& covariance) {
  const double added = 1 / square(width) - 1;
  const Eigen::LLT<Eigen::MatrixXd> cholesky(Eigen::MatrixXd::Identity(mean.size(), mean.size()) +
                                             added * covariance);
  return -static_cast<double>(mean.size()) * std::log(width) -
         cholesky.matrixLLT().diagonal().array().log().sum() - added * mean.dot(cholesky.solve(mean)) / 2;
}

}  // namespace imu_batch

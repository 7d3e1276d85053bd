#pragma once

#include "imu_batch/linalg/chain.hpp"
#include "imu_batch/solver/jacobian_factor.hpp"

namespace imu_batch {

/// J Cov J^T for the Jacobians of `factor`, from a chain that holds the covariance. `result` is square and
/// padded.
void project_covariance(const JacobianFactor& factor, const Chain& chain, const Block& result);

/// The covariance of one global variable's coordinates, from a chain that is factorised or inverted.
inline Eigen::MatrixXd global_marginal(const Chain& chain, const Segment& coordinates) {
  return chain.global_covariance().block(coordinates.first, coordinates.first, coordinates.size,
                                         coordinates.size);
}

}  // namespace imu_batch

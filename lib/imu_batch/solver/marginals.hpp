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

/// The sigma of each entry of that variable's value.
inline Eigen::VectorXd value_sigmas(const Registry& registry, const Chain& chain, GlobalId id) {
  const Eigen::MatrixXd& basis = registry[id].basis;
  const Eigen::MatrixXd shared = basis.lazyProduct(global_marginal(chain, registry.segment(id)));
  return shared.cwiseProduct(basis).rowwise().sum().cwiseSqrt();
}

}  // namespace imu_batch

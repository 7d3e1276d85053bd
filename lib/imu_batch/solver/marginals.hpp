#pragma once

#include "imu_batch/solver/jacobian_factor.hpp"
#include "imu_batch/solver/posterior.hpp"

namespace imu_batch {

/// J Cov J^T for the Jacobians of `factor`. `result` is square and padded.
void project_covariance(const JacobianFactor& factor, const Covariance& covariance, const Block& result);

/// The covariance of one global variable's coordinates, cut from that of all globals.
inline Eigen::MatrixXd global_marginal(const Eigen::MatrixXd& global_covariance, const Segment& coordinates) {
  return global_covariance.block(coordinates.first, coordinates.first, coordinates.size, coordinates.size);
}

/// The sigma of each entry of that variable's value.
inline Eigen::VectorXd value_sigmas(const Registry& registry, const Eigen::MatrixXd& global_covariance,
                                    GlobalId id) {
  const Eigen::MatrixXd& basis = registry[id].basis;
  const Eigen::MatrixXd shared = basis.lazyProduct(global_marginal(global_covariance, registry.segment(id)));
  return shared.cwiseProduct(basis).rowwise().sum().cwiseSqrt();
}

}  // namespace imu_batch

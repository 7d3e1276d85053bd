#pragma once

#include "imu_batch/solver/factor_graph.hpp"

namespace imu_batch {

/// How the marginal likelihood depends on the logarithms of the noise levels, in the registry's order.
struct LikelihoodScore {
  Eigen::VectorXd gradient;  ///< Of the log-likelihood: equation (13) of docs/method.md.
  /// The average of the observed and the expected information, equation (15). Unlike either, it needs only
  /// one more pass through the factorisation.
  Eigen::MatrixXd information;
};

/// For a tunable graph at its optimum, where `chain` is factorised. It inverts the chain.
/// A factor counts by its weight in the loss, so outliers do not count.
LikelihoodScore score_likelihood(const FactorGraph& graph, const Variables& values, Chain& chain);

}  // namespace imu_batch

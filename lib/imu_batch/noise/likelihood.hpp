#pragma once

#include "imu_batch/solver/factor_graph.hpp"

namespace imu_batch {

/// How the marginal likelihood depends on the logarithms of the noise levels, in the registry's order.
struct LikelihoodScore {
  Eigen::VectorXd gradient;  ///< Of the log-likelihood: equation (14) of docs/internals/method.md.
  /// The average of the observed and the expected information, equation (16). Unlike either, it needs only
  /// one more pass through the factorisation.
  Eigen::MatrixXd information;
};

/// Equation (13) of docs/internals/method.md, less its constant, for the graph as it is linearised at
/// `values`.
double log_likelihood(const FactorGraph& graph, const Variables& values, const Factorization& factorization);

/// The score in which each parameter that follows another counts as part of that one.
LikelihoodScore with_followers_joined(LikelihoodScore score, const std::vector<NoiseParameter>& parameters);

/// Scoring computes J Cov J^T for each factor anyway. `see` gets it for the factors of `set`, and is called
/// in parallel.
struct ProjectionWatcher {
  const FactorSet* set = nullptr;
  std::function<void(const JacobianFactor&, const Block&)> see{};
};

/// For a tunable graph at its optimum. A factor counts by its weight in the loss, so outliers do not count.
/// The information is zero for a parameter that tuning cannot move.
LikelihoodScore score_likelihood(const FactorGraph& graph, const Variables& values,
                                 Factorization factorization, ChainPool& pool,
                                 const ProjectionWatcher& watcher = {});

}  // namespace imu_batch

#pragma once

#include "imu_batch/api/result.hpp"
#include "imu_batch/solver/factor_graph.hpp"

namespace imu_batch {

/// The whitened residuals of a graph against what they should be: equation (21) of docs/internals/method.md.
struct GraphFit {
  std::vector<FitStatistic> by_noise;  ///< In the registry's order.
  std::vector<std::vector<LinkFit>>
      by_set;  ///< Each factor that has `row_noise`, in the graph's order of sets.
};

/// The covariance is that at `values`.
GraphFit measure_fit(const FactorGraph& graph, const Variables& values, const Covariance& covariance);

}  // namespace imu_batch

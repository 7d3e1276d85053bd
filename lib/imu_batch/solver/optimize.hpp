#pragma once

#include "imu_batch/solver/factor_graph.hpp"

namespace imu_batch {

void take_step(const FactorGraph& graph, const Variables& from, const Chain::Step& step, Variables& to);

/// Moves `values` to the graph's optimum: by Gauss-Newton steps on the chain, and by Ceres's trust region
/// once one of them fails. If the summary says `determined`, `chain` is left factorised there, and
/// Chain::invert gives the marginals.
SolverSummary optimize(const FactorGraph& graph, Variables& values, const SolverOptions& options,
                       Chain& chain);

}  // namespace imu_batch

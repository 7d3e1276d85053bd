#pragma once

#include "imu_batch/linalg/chain.hpp"
#include "imu_batch/solver/graph.hpp"

namespace imu_batch {

/// Moves `values` to the graph's optimum. If the summary says `determined`, `chain` is left factorised
/// there, and Chain::invert gives the marginals.
SolverSummary solve(const Graph& graph, Values& values, const SolverOptions& options, Chain& chain);

}  // namespace imu_batch

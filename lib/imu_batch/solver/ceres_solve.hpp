#pragma once

#include "imu_batch/solver/graph.hpp"

namespace imu_batch {

/// Runs Ceres's trust region from `values`. It leaves the summary's `determined` to the caller.
SolverSummary solve_with_ceres(const Graph& graph, Values& values, const SolverOptions& options);

}  // namespace imu_batch

#pragma once

#include "imu_batch/compat/linearizer.hpp"
#include "imu_batch/initialization/alignment.hpp"

namespace imu_batch {

/// Moves `values` to the graph's optimum. If the summary says `determined`, `chain` is left factorised
/// there, and Chain::invert gives the marginals.
SolverSummary solve(const Graph& graph, Values& values, const SolverOptions& options, Chain& chain);

/// Runs Ceres's trust region from `values`. It leaves the summary's `determined` to the caller.
SolverSummary solve_with_ceres(const Graph& graph, Values& values, const SolverOptions& options);

/// J Cov J^T for the Jacobians of `factor`, from an inverted chain. `result` is square and padded.
void project_covariance(const LinearFactor& factor, const Chain& chain, const Block& result);

/// States for the graph's stamps from nothing but an alignment.
std::vector<ImuState> cold_start(const Graph& graph, const Alignment& alignment,
                                 const Calibration& calibration);

/// Values at other stamps, predicted with the IMU from a solution that spans about the same time.
Values warm_start(const ImuLog& imu, const Graph& solved, const Values& solution,
                  const std::vector<Stamp>& stamps);

}  // namespace imu_batch

#pragma once

#include "imu_batch/diagnostics/findings.hpp"

/// The audit's questions about the fit as a whole.
namespace imu_batch {

/// A fit that has not converged is refused, unless the user has set the solver's budget or a noise value.
Findings check_convergence(const SolverSummary& solver, const EstimatorOptions& options);

/// Suggests better values for those noise values that were not tuned and do not match their residuals.
Findings check_fixed_noise(const std::vector<NoiseEstimate>& all_noise);

}  // namespace imu_batch

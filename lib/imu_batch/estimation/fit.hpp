#pragma once

#include "imu_batch/estimation/problem.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// Fills the summary's `fit`, `links`, `priors` and `mean_bias` from a problem whose chain is inverted.
void measure_fit(const Problem& problem, EstimateSummary& summary);

/// Asks a problem of fixed scale, near its solution, which scale it would prefer. Throws if that is far from
/// the given one, and warns if it is a little off.
void check_scale(Problem& problem, Warnings& warnings);

/// Throws if a fit was only reached with noise that no sensor has.
void check_noise(const Problem& problem);

/// Warnings, or the error, that follow from the residuals.
void judge_fit(const EstimateSummary& summary, const EstimatorOptions& options, Warnings& warnings);

}  // namespace imu_batch

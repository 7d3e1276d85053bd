#pragma once

#include "imu_batch/estimation/problem.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// Fills the summary's `fit`, `links`, `priors` and `mean_bias` from a problem whose chain is inverted.
void measure_fit(const Problem& problem, EstimateSummary& summary);

/// Throws if a fit was only reached with noise that no sensor has.
/// The bar is lower unless `motions_match`: the alignment found accelerations that both sensors saw.
void check_noise(const Problem& problem, bool motions_match, Warnings& warnings);

/// Warnings, or the error, that follow from the residuals.
void judge_fit(const EstimateSummary& summary, const EstimatorOptions& options, Warnings& warnings);

}  // namespace imu_batch

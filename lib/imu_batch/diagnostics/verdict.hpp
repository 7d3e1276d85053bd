#pragma once

#include "imu_batch/api/result.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// Throws if a fit was only reached with noise that no sensor has.
/// The bar is lower unless `motions_match`: the alignment found accelerations that both sensors saw.
void judge_noise(const Noise& noise, const EstimatorOptions& options, bool has_attitude, bool motions_match,
                 Warnings& warnings);

/// Warnings, or the error, that follow from the residuals.
void judge_fit(const EstimateSummary& summary, const EstimatorOptions& options, Warnings& warnings);

}  // namespace imu_batch

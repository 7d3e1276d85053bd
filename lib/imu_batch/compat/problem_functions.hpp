#pragma once

#include "imu_batch/compat/problem.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// How the marginal likelihood depends on the logarithms of the noise levels.
struct NoiseScore {
  NoiseLevels gradient;                            ///< Of the log-likelihood.
  Matrix<kNoiseLevels, kNoiseLevels> information;  ///< The average of the observed and the expected one.
};

/// For a solved, tunable problem. It inverts the problem's chain.
NoiseScore score_noise(Problem& problem);

/// Where tuning starts: the given values, but no prior tighter than the alignment found it.
NoiseModel tuning_start(NoiseModel given, const EstimatorOptions& options, const Alignment& alignment,
                        bool has_attitude);

/// Maximises the marginal likelihood of a tunable problem over its noise levels, under a weak prior
/// around `given`. Returns the number of iterations.
int tune_noise(Problem& problem, const NoiseModel& given, const Progress& progress);

/// For a solved problem with `thinning` times the priors that were tuned on: the factors on the white
/// (rotation, position) sigmas that make up for the correlation between neighbouring residuals.
std::array<double, 2> measure_widening(const Problem& problem, std::size_t thinning);

/// Fills the summary's `fit`, `links`, `priors` and `mean_bias` from a problem whose chain is inverted.
void measure_fit(const Problem& problem, EstimateSummary& summary);

/// Throws if a fit was only reached with noise that no sensor has.
/// The bar is lower unless `motions_match`: the alignment found accelerations that both sensors saw.
void check_noise(const Problem& problem, bool motions_match, Warnings& warnings);

/// Pulls the scale to the middle of the range that docs/internals/method.md describes. The problem must be
/// solved before, and again afterwards.
void centre_scale(Problem& problem);

/// Adds that range to the scale's variance in the factorised chain.
void widen_scale(Problem& problem);

/// Asks a problem of fixed scale, with its chain inverted, which scale it would prefer. Throws if that is
/// far from the given one, and warns if it is a little off. The problem must be solved again.
void check_scale(Problem& problem, Warnings& warnings);

}  // namespace imu_batch

#pragma once

#include "imu_batch/estimation/problem.hpp"

namespace imu_batch {

/// How the marginal likelihood depends on the logarithms of the noise levels.
struct NoiseScore {
  NoiseLevels gradient;  ///< Of the log-likelihood.
  /// The average of the observed and the expected information, which unlike either needs only one
  /// more pass through the factorisation.
  Matrix<kNoiseLevels, kNoiseLevels> information;
};

/// For a solved, tunable problem. It inverts the problem's chain.
///
/// A factor whose whitened covariance changes by M adds trace(M (r r^T + J Cov J^T - I)) / 2 to the gradient.
/// A prior counts by its weight in the loss, so outliers do not count.
NoiseScore score_noise(Problem& problem);

}  // namespace imu_batch

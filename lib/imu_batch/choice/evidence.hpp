#pragma once

#include "imu_batch/geometry/types.hpp"

namespace imu_batch {

/// What the data say about a block of variables that is zero in the simpler model, once all other variables
/// are integrated out: g and M of equation (23) of docs/internals/method.md. Their estimate from the data
/// alone is M^-1 g, with the covariance M^-1.
struct BlockScore {
  Eigen::VectorXd gradient;
  Eigen::MatrixXd information;

  /// From the block's posterior in a model that has it under the prior N(0, I).
  static BlockScore from_posterior(const Eigen::VectorXd& mean, const Eigen::MatrixXd& covariance);
};

/// How much better the data are predicted with the block under the prior N(0, sigma^2 I) than without it, as
/// the logarithm of a ratio: equation (23).
double log_evidence(const BlockScore& score, double sigma);

/// The same where nobody knows the block's size beforehand, so that the prior is as wide as suits the data
/// best: equation (24). `chi_square` is g^T M^-1 g. One variable that is three sigmas from zero gets 2.9.
double log_evidence_of_any_size(double chi_square, int variables = 1);

}  // namespace imu_batch

#pragma once

#include "imu_batch/api/options.hpp"
#include "imu_batch/linalg/workspace.hpp"
#include "imu_batch/preintegration/integrator.hpp"

namespace imu_batch {

/// The covariances of a whole link under several noises. They are what Interval gives, with less work:
/// one pass from the link's end to its start finds what each step's noise does to the end, and each
/// covariance is then a single product.
///
///     LinkCovariance covariance(log, options);
///     covariance.integrate(link, bias, 0.05);
///     covariance.write(noise, /*with_gaps=*/true, block);
///
/// The log and the options must outlive it.
class LinkCovariance {
 public:
  LinkCovariance(const ImuLog& log, const EstimatorOptions& options) : log_(log), options_(options) {}

  /// Samples are merged into steps of at least `shortest` seconds.
  void integrate(const Span& link, const ImuBias& bias, double shortest);
  /// Fills a padded 15x15 block with the covariance of the residual of the options' factor type.
  void write(const ImuNoise& noise, bool with_gaps, const Block& covariance);

 private:
  struct Step {
    StepJacobians jacobians;
    Vector6 gap_noise;  ///< Of the (accelerometer, gyroscope).
    /// What the (accelerometer, gyroscope) readings of this step do to the link's end.
    Matrix<kNavSize, 6> by_readings;
    /// What a change of the biases just before this step does to it.
    Matrix<kNavSize, 6> by_biases;
  };
  void add_term(const Matrix<kStateSize, 3>& effect, const Matrix<kStateSize, 3>& weighted);

  const ImuLog& log_;
  const EstimatorOptions& options_;
  PreintegratedImu deltas_;
  std::vector<Step> steps_;
  std::array<Workspace, 2> memory_;
  /// The covariance is the transpose of the first times the second. Each term has three rows in both.
  std::array<Block, 2> terms_;
};

}  // namespace imu_batch

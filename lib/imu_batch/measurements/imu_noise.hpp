#pragma once

#include "imu_batch/api/options.hpp"

namespace imu_batch {

/// The IMU's noise, as multiples of the given densities, whose ratios between the axes stay.
struct ImuNoiseModel {
  /// The IMU's are the first of the NoiseValues.
  static constexpr int kLevels = 4;
  static constexpr std::size_t kComponents = kLevels + 1;

  NoiseDensities given;
  ImuNoise untuned;  ///< The integration and initial-bias covariances.
  Vector<kLevels> levels = Vector<kLevels>::Ones();

  static ImuNoiseModel from(const EstimatorOptions& options);

  [[nodiscard]] NoiseDensities densities() const;
  [[nodiscard]] ImuNoise total() const;
  /// Each density alone and at level 1, then all that is never tuned.
  [[nodiscard]] std::array<ImuNoise, kComponents> components() const;
};

}  // namespace imu_batch

#pragma once

#include "imu_batch/api/options.hpp"

namespace imu_batch {

/// More than a NoiseValue usually is. The estimator itself has no such ceiling. The priors' position sigma
/// has no such bound.
inline double highest_noise(const EstimatorOptions& options, int value) {
  struct Ceilings {
    /// In the units of their keys: some ten times what cheap sensors show on a vibrating vehicle, and for the
    /// priors' rotation an error at which an attitude says next to nothing.
    std::array<double, kPositionSigma> usual = {0.03, 0.3, 0.003, 0.3, 0.25};
    /// A user who states more is believed, up to this many times the stated value.
    double times_given = 3;
  };
  constexpr Ceilings kCeilings;
  return std::max(kCeilings.usual.at(value), kCeilings.times_given * options.noise.values().at(value).mean());
}

}  // namespace imu_batch

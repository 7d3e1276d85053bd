#pragma once

#include "imu_batch/api/options.hpp"
#include "imu_batch/compat/graph.hpp"
#include "imu_batch/compat/noise_ceilings.hpp"

namespace imu_batch {

/// The numbers that tuning moves. The first six follow NoiseValue; for the priors they are the white part.
enum NoiseLevel { kRotationDrift = kNoiseValues, kPositionDrift, kRotationTime, kPositionTime, kNoiseLevels };
using NoiseLevels = Vector<kNoiseLevels>;

/// The two halves of a prior.
struct PriorPart {
  int rows;   ///< kRotation or kPosition.
  int white;  ///< Its levels.
  int drift;
  int time;
};
constexpr std::array<PriorPart, 2> kPriorParts{{{kRotation, kRotationSigma, kRotationDrift, kRotationTime},
                                                {kPosition, kPositionSigma, kPositionDrift, kPositionTime}}};

namespace detail {
struct NoiseTranslation;
}

/// The noise of a graph, as multiples of the given values, whose ratios between axes and rows stay.
class NoiseModel {
 public:
  /// `scale` converts the given position sigma into the priors' unit. Where rows bring their own
  /// covariances, their median takes the place of the given sigma.
  NoiseModel(const EstimatorOptions& options, const PriorTrack& priors, double scale);

  /// Multiples of the given sigmas, and the drifts' correlation times in seconds. A drift of zero is none.
  NoiseLevels levels;
  /// Further factors on the white (rotation, position) sigmas; see `measure_widening`.
  std::array<double, 2> widening{1, 1};

  /// The IMU's noise in parts: each NoiseValue of the IMU alone and as given, then all that is never tuned.
  static constexpr std::size_t kParts = 5;
  [[nodiscard]] std::array<ImuNoise, kParts> imu_parts() const;
  [[nodiscard]] ImuNoise imu_noise() const;

  /// The given sigma of one half of a prior, in rad or the priors' unit.
  [[nodiscard]] Vector3 given_sigma(const PriorPart& part) const { return part3(prior_sigma_, part.rows); }
  [[nodiscard]] Matrix3 whitening(const PriorPart& part, const Matrix3& row_covariance) const;
  [[nodiscard]] std::optional<DriftModel> drift() const;

  /// In the terms of the configuration, the widening included.
  [[nodiscard]] Noise in_use(double scale) const;

 private:
  friend struct detail::NoiseTranslation;
  NoiseModel() = default;

  NoiseDensities densities_;
  ImuNoise untuned_;
  Vector6 prior_sigma_;
};

}  // namespace imu_batch

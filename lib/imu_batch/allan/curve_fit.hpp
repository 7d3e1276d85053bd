#pragma once

#include <span>

#include "imu_batch/allan/variance.hpp"
#include "imu_batch/api/allan.hpp"

namespace imu_batch {

/// The Allan variance as c0 / tau^2 + c1 / tau + c2 + c3 tau / 3: equation (52) of docs/internals/method.md.
/// The four terms are the sensor's low-pass filter or its quantisation, white noise, flicker noise and a
/// random walk.
struct NoiseCurve {
  Vector<4> coefficients = Vector<4>::Zero();
  Matrix<4, 4> covariance = Matrix<4, 4>::Zero();

  [[nodiscard]] double variance(double tau) const;
  /// The degrees of freedom of a measured variance, given the kind of noise that rules at its time.
  [[nodiscard]] double freedom(const AllanVariance& point) const;
};

/// Needs more than four points, with positive variances on that axis.
NoiseCurve fit_noise_curve(std::span<const AllanVariance> points, int axis);

/// The noise parameters of a curve that was fitted to these points.
NoiseTerms noise_terms(const NoiseCurve& curve, std::span<const AllanVariance> points);

}  // namespace imu_batch

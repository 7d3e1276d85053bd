#pragma once

#include "imu_batch/preintegration/integrator.hpp"

namespace imu_batch {

/// Accumulates IMU readings into a measurement and its covariance.
///
/// With Size 9 the bias is constant over the interval. With Size 15 it walks, and the covariance
/// also covers its change and how that is correlated with the deltas.
template <int Size>
class Preintegrator {
  static_assert(Size == kNavSize || Size == kStateSize);

 public:
  explicit Preintegrator(const PreintegrationOptions& options, const ImuBias& bias = {});

  /// Adds `dt` seconds of these readings. Scheme::midpoint takes them as the mid-step values.
  /// Throws unless dt is positive, and before the tangent method's rotation nears a full turn.
  void integrate(const Vector3& accel, const Vector3& gyro, double dt) { integrate({accel, gyro, dt}); }
  void integrate(const ImuStep& step);

  /// Adds the part of a log within `span`, holding or interpolating its samples as the scheme says.
  void integrate(const ImuLog& log, const Span& span);

  /// Starts a new interval, with this estimate of the bias.
  void reset(const ImuBias& bias);

  [[nodiscard]] const PreintegrationOptions& options() const { return options_; }
  [[nodiscard]] const PreintegratedImu& measurement() const { return deltas_.measurement(); }

  /// In the measurement's own coordinates.
  [[nodiscard]] Matrix<Size, Size> covariance() const { return covariance_.topLeftCorner<Size, Size>(); }

  /// In the coordinates of the factors' residual.
  [[nodiscard]] Matrix<Size, Size> residual_covariance() const {
    return measurement().template to_residual_coordinates<Size>(covariance());
  }

  /// The state at the interval's end, with a first-order correction for the bias.
  [[nodiscard]] NavState predict(const NavState& state_i, const ImuBias& bias_i) const {
    return measurement().predict(state_i, bias_i, options_.gravity);
  }

 private:
  PreintegrationOptions options_;
  ImuNoise noise_;
  DeltaIntegrator deltas_;
  Matrix15 covariance_ = Matrix15::Zero();
};

extern template class Preintegrator<kNavSize>;
extern template class Preintegrator<kStateSize>;
using ImuPreintegrator = Preintegrator<kNavSize>;
using CombinedPreintegrator = Preintegrator<kStateSize>;

}  // namespace imu_batch

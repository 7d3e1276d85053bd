#pragma once

#include "imu_batch/preintegration/preintegrator.hpp"

namespace imu_batch {

/// CombinedPreintegrator with its covariance written plainly, as F S F^T + G Q G^T on whole matrices.
class DensePreintegrator {
 public:
  explicit DensePreintegrator(const PreintegrationOptions& options, const ImuBias& bias = {})
      : options_(options), deltas_(options.method, options.scheme, bias) {}

  void integrate(const Vector3& accel, const Vector3& gyro, double dt) {
    const StepJacobians step = deltas_.advance({accel, gyro, dt});
    const ImuNoise& noise = options_.noise;
    Matrix15 f = Matrix15::Identity();
    block3(f, kRotation, kRotation) = step.rotation_by_rotation;
    block3(f, kRotation, kGyroBias) = step.rotation_by_gyro_bias;
    block3(f, kPosition, kVelocity) = dt * Matrix3::Identity();
    for (const auto& [row, share] : {std::pair(kPosition, dt / 2), {kVelocity, 1.0}}) {
      block3(f, row, kRotation) = share * step.velocity_by_rotation;
      block3(f, row, kAccelBias) = share * step.velocity_by_accel_bias;
      block3(f, row, kGyroBias) = share * step.velocity_by_gyro_bias;
    }

    // The noises: the two readings', the integration's, and the two walks.
    Matrix15 q = Matrix15::Zero();
    q.topLeftCorner<6, 6>() = noise.initial_bias / dt;
    block3(q, 0, 0) += noise.accelerometer / dt;
    block3(q, 3, 3) += noise.gyroscope / dt;
    block3(q, 6, 6) = noise.integration * dt;
    block3(q, kAccelBias, kAccelBias) = noise.accelerometer_walk * dt;
    block3(q, kGyroBias, kGyroBias) = noise.gyroscope_walk * dt;
    Matrix15 g = Matrix15::Zero();
    g.topLeftCorner<kNavSize, 6>() = f.topRightCorner<kNavSize, 6>();
    block3(g, kPosition, 6).setIdentity();
    g.bottomRightCorner<6, 6>().setIdentity();
    if (options_.scheme == Scheme::midpoint) {
      block3(q, 6, 6) += dt * dt / 12 * step.velocity_by_accel_bias * block3(q, 0, 0) *
                         step.velocity_by_accel_bias.transpose();
      q.bottomRightCorner<6, 6>() /= 2;
      covariance_.bottomRightCorner<6, 6>() += q.bottomRightCorner<6, 6>();
    }
    covariance_ = f * covariance_ * f.transpose() + g * q * g.transpose();
  }

  [[nodiscard]] const Matrix15& covariance() const { return covariance_; }

 private:
  PreintegrationOptions options_;
  DeltaIntegrator deltas_;
  Matrix15 covariance_ = Matrix15::Zero();
};

}  // namespace imu_batch

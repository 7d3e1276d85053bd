#pragma once

#include "imu_batch/preintegration/measurement.hpp"

namespace imu_batch {

/// One step's readings: those at its start for Scheme::euler, at its middle for Scheme::midpoint.
struct ImuStep {
  Vector3 accel;
  Vector3 gyro;
  double dt;
  const ImuGap* gap = nullptr;  ///< Set if the readings are interpolated across a gap.
};

/// The blocks of a step's transition matrix F that are neither zero nor a multiple of the identity.
/// Each position block is dt / 2 times its velocity block. A bias is subtracted from the readings,
/// so its blocks are the negatives of the derivatives by the readings.
struct StepJacobians {
  double dt = 0;
  Matrix3 rotation_by_rotation;
  Matrix3 rotation_by_gyro_bias;
  Matrix3 velocity_by_rotation;
  Matrix3 velocity_by_accel_bias;
  Matrix3 velocity_by_gyro_bias;
};

/// Accumulates the deltas and their bias Jacobian. Every method and scheme goes through this class.
class DeltaIntegrator {
 public:
  DeltaIntegrator(Method method, Scheme scheme, const ImuBias& bias)
      : scheme_(scheme), result_{.method = method, .bias = bias} {}

  /// Takes a step and returns its derivatives, from which a covariance can be propagated.
  StepJacobians advance(const ImuStep& step);

  [[nodiscard]] const PreintegratedImu& measurement() const { return result_; }

 private:
  Scheme scheme_;
  PreintegratedImu result_;
};

}  // namespace imu_batch

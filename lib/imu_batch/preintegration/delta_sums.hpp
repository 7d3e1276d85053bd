#pragma once

#include "imu_batch/preintegration/integrator.hpp"
#include "imu_batch/sensors/intrinsics.hpp"

namespace imu_batch {

/// What DeltaIntegrator gives for Method::manifold, with less work, for when no covariance needs the
/// steps' own derivatives. With the attitude's error taken in the frame of the start, every derivative is a
/// plain sum over the steps.
class DeltaSums {
 public:
  /// The readings are corrected once the bias is off.
  DeltaSums(Scheme scheme, const ImuBias& bias, const ImuCorrection& correction)
      : scheme_(scheme), bias_(bias), correction_(correction) {}

  void advance(const ImuStep& step);

  /// Its bias Jacobian is by the bias of the readings as they were given.
  [[nodiscard]] PreintegratedImu measurement() const;
  /// The derivative of its own coordinates by the correction's two matrices, the accelerometer's first, each
  /// column by column.
  [[nodiscard]] RowMatrix<kNavSize, 18> by_correction() const;

 private:
  /// The derivatives of a vector, with a column for each of its entries. An entry of the correction acts like
  /// a bias that is weighted by a reading, so row 4 a + w is by the bias of axis a, under weight w: one, or
  /// minus the reading of axis w - 1.
  using Derivatives = Matrix<12, 3>;
  /// The derivative of the measurement's own coordinates by both biases, under one weight.
  [[nodiscard]] Matrix<kNavSize, 6> by_biases(int weight) const;

  Scheme scheme_;
  ImuBias bias_;
  ImuCorrection correction_;
  double duration_ = 0;
  Matrix3 rotation_ = Matrix3::Identity();
  Vector3 position_ = Vector3::Zero();
  Vector3 velocity_ = Vector3::Zero();
  Derivatives turn_by_gyro_ = Derivatives::Zero();
  Derivatives position_by_gyro_ = Derivatives::Zero();
  Derivatives velocity_by_gyro_ = Derivatives::Zero();
  Derivatives position_by_accel_ = Derivatives::Zero();
  Derivatives velocity_by_accel_ = Derivatives::Zero();
};

}  // namespace imu_batch

#pragma once

#include "imu_batch/geometry/types.hpp"

namespace imu_batch {

/// The gains and axis errors of an IMU. Apart from bias and noise, it reads
///
///   accel = accelerometer * force        gyro = gyroscope * rate + gyroscope_by_force * force
struct ImuIntrinsics {
  Matrix3 accelerometer = Matrix3::Identity();
  Matrix3 gyroscope = Matrix3::Identity();
  Matrix3 gyroscope_by_force =
      Matrix3::Zero();  ///< (rad/s) / (m/s^2). It can be given, but is not estimated.

  [[nodiscard]] bool is_ideal() const {
    return accelerometer.isIdentity(0) && gyroscope.isIdentity(0) && gyroscope_by_force.isZero(0);
  }

  /// Those of an IMU whose readings, corrected for these, still have the errors of `rest`.
  [[nodiscard]] ImuIntrinsics followed_by(const ImuIntrinsics& rest) const {
    return {accelerometer * rest.accelerometer, gyroscope * rest.gyroscope,
            gyroscope * rest.gyroscope_by_force + gyroscope_by_force * rest.accelerometer};
  }
};

/// What takes a reading without its bias to the truth: the inverses of the two matrices.
struct ImuCorrection {
  Matrix3 accel = Matrix3::Identity();
  Matrix3 gyro = Matrix3::Identity();

  static ImuCorrection of(const ImuIntrinsics& intrinsics) {
    return {intrinsics.accelerometer.inverse(), intrinsics.gyroscope.inverse()};
  }
};

}  // namespace imu_batch

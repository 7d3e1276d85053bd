#pragma once

#include "imu_batch/geometry/so3.hpp"

namespace imu_batch {

/// A rigid transform. `a_T_b * point_in_b` is the point in frame a.
/// Tangent vectors are (rotation, translation), both in frame b.
struct Pose {
  Quaternion rotation = Quaternion::Identity();
  Vector3 position = Vector3::Zero();

  Vector3 operator*(const Vector3& point) const { return rotation * point + position; }
  Pose operator*(const Pose& other) const { return {rotation * other.rotation, *this * other.position}; }
  [[nodiscard]] Pose inverse() const { return {rotation.conjugate(), -(rotation.conjugate() * position)}; }

  [[nodiscard]] Matrix<4, 4> matrix() const {
    Matrix<4, 4> result = Matrix<4, 4>::Identity();
    result.topLeftCorner<3, 3>() = rotation.toRotationMatrix();
    result.topRightCorner<3, 1>() = position;
    return result;
  }

  /// The SE(3) exponential: a screw motion.
  static Pose exp(const Vector6& xi) {
    return {so3::exp(part3(xi, kRotation)),
            so3::right_jacobian(-part3(xi, kRotation)) * part3(xi, kPosition)};
  }

  /// The inverse of `exp`.
  [[nodiscard]] Vector6 log() const {
    const Vector3 theta = so3::log(rotation);
    return (Vector6() << theta, so3::right_jacobian_inverse(-theta) * position).finished();
  }

  /// The cheaper retraction, which moves along a straight line while it turns.
  /// It agrees with `*this * exp(xi)` to first order.
  [[nodiscard]] Pose retract(const Vector6& xi) const {
    return *this * Pose{so3::exp(part3(xi, kRotation)), part3(xi, kPosition)};
  }

  /// The inverse of `retract`.
  [[nodiscard]] Vector6 local_coordinates(const Pose& other) const {
    const Pose step = inverse() * other;
    return (Vector6() << so3::log(step.rotation), step.position).finished();
  }
};

}  // namespace imu_batch

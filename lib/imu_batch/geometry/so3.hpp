#pragma once

#include "imu_batch/geometry/types.hpp"

/// Rotations. Rotation vectors are in radians and quaternions are Hamilton's.
namespace imu_batch::so3 {

namespace detail {
/// Below this squared angle the closed forms cancel badly, and the series are exact to rounding.
constexpr double kSeriesLimit = 1e-2;
Quaternion exp_of_large(const Vector3& theta);
}  // namespace detail

/// hat(a) b = a x b.
inline Matrix3 hat(const Vector3& a) {
  Matrix3 result;
  result << 0, -a.z(), a.y(), a.z(), 0, -a.x(), -a.y(), a.x(), 0;
  return result;
}

inline Quaternion exp(const Vector3& theta) {
  // Each IMU sample turns by a small angle, so that case is inline.
  const double t2 = theta.squaredNorm();
  if (!(t2 < detail::kSeriesLimit)) return detail::exp_of_large(theta);
  const double share = 0.5 + t2 * (-1.0 / 48 + t2 * (1.0 / 3840 + t2 * (-1.0 / 645120)));
  return {1 + t2 * (-1.0 / 8 + t2 * (1.0 / 384 + t2 * (-1.0 / 46080 + t2 * (1.0 / 10321920)))),
          share * theta.x(), share * theta.y(), share * theta.z()};
}

/// The rotation vector, of length at most pi.
Vector3 log(const Quaternion& rotation);

/// H(theta), for which Exp(theta + d) = Exp(theta) Exp(H(theta) d) to first order in d.
Matrix3 right_jacobian(const Vector3& theta);

/// The inverse of H(theta). It is singular at |theta| = 2 pi.
Matrix3 right_jacobian_inverse(const Vector3& theta);

/// The derivative of H(theta)^-1 omega by theta.
Matrix3 right_jacobian_inverse_derivative(const Vector3& theta, const Vector3& omega);

/// The rotation R that maximises trace(R^T m). For m = sum(to from^T) it best turns `from` into `to`.
Matrix3 nearest_rotation(const Matrix3& m);

/// Turns about the fixed x, y and z axes in that order: Rz(yaw) Ry(pitch) Rx(roll).
Quaternion from_roll_pitch_yaw(const Vector3& angles);

/// The inverse of that. The pitch is from -pi/2 to pi/2, and the other two are from -pi to pi.
Vector3 roll_pitch_yaw(const Matrix3& rotation);

/// The shortest rotation that turns the direction of `from` into that of `to`.
Quaternion between(const Vector3& from, const Vector3& to);

}  // namespace imu_batch::so3

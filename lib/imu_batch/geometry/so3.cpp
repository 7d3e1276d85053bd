#include "imu_batch/geometry/so3.hpp"

#include <Eigen/SVD>
#include <cmath>

namespace imu_batch::so3 {
namespace {

using detail::kSeriesLimit;

/// c in H^-1 = I + hat(theta) / 2 + c hat(theta)^2, from the squared angle.
double inverse_coefficient(double t2) {
  if (t2 < kSeriesLimit) return 1.0 / 12 + t2 * (1.0 / 720 + t2 * (1.0 / 30240 + t2 * (1.0 / 1209600)));
  const double half = std::sqrt(t2) / 2;
  return (1 - half / std::tan(half)) / t2;
}

/// The derivative of c by the angle, divided by the angle.
double inverse_coefficient_slope(double t2, double c) {
  if (t2 < kSeriesLimit) return 1.0 / 360 + t2 * (1.0 / 7560 + t2 * (1.0 / 201600));
  return (0.25 - 3 * c + c * c * t2) / t2;
}

/// I + a hat(theta) + b hat(theta)^2.
Matrix3 polynomial(const Vector3& theta, double a, double b) {
  // Entry by entry: loading pairs of what was just stored singly would stall the processor.
  const double diagonal = 1 - b * theta.squaredNorm();
  const double x = theta.x();
  const double y = theta.y();
  const double z = theta.z();
  Matrix3 result;
  result << b * x * x + diagonal, b * x * y - a * z, b * x * z + a * y,  //
      b * y * x + a * z, b * y * y + diagonal, b * y * z - a * x,        //
      b * z * x - a * y, b * z * y + a * x, b * z * z + diagonal;
  return result;
}

}  // namespace

Quaternion detail::exp_of_large(const Vector3& theta) {
  const double angle = theta.norm();
  Quaternion result;
  result.w() = std::cos(angle / 2);
  result.vec() = std::sin(angle / 2) / angle * theta;
  return result;
}

Vector3 log(const Quaternion& rotation) {
  const double sine2 = rotation.vec().squaredNorm();
  const double w = rotation.w();
  if (sine2 < 1e-3 * w * w) {
    const double x2 = sine2 / (w * w);
    return 2 / w * (1 + x2 * (-1.0 / 3 + x2 * (1.0 / 5 + x2 * (-1.0 / 7 + x2 * (1.0 / 9))))) * rotation.vec();
  }
  const double sine = std::sqrt(sine2);
  return std::copysign(2 * std::atan2(sine, std::abs(w)), w) / sine * rotation.vec();
}

Matrix3 right_jacobian(const Vector3& theta) {
  const double t2 = theta.squaredNorm();
  if (t2 < kSeriesLimit) {
    return polynomial(theta, -0.5 + t2 * (1.0 / 24 + t2 * (-1.0 / 720 + t2 * (1.0 / 40320))),
                      1.0 / 6 + t2 * (-1.0 / 120 + t2 * (1.0 / 5040 + t2 * (-1.0 / 362880))));
  }
  const double angle = std::sqrt(t2);
  return polynomial(theta, (std::cos(angle) - 1) / t2, (angle - std::sin(angle)) / (t2 * angle));
}

Matrix3 right_jacobian_inverse(const Vector3& theta) {
  return polynomial(theta, 0.5, inverse_coefficient(theta.squaredNorm()));
}

Matrix3 right_jacobian_inverse_derivative(const Vector3& theta, const Vector3& omega) {
  const double t2 = theta.squaredNorm();
  const double c = inverse_coefficient(t2);
  const Vector3 along = inverse_coefficient_slope(t2, c) * theta.cross(theta.cross(omega)) - 2 * c * omega;
  Matrix3 result = hat(-0.5 * omega) + (c * theta) * omega.transpose() + along * theta.transpose();
  result.diagonal().array() += c * theta.dot(omega);
  return result;
}

Matrix3 nearest_rotation(const Matrix3& m) {
  if (!m.allFinite()) return Matrix3::Identity();
  const Eigen::JacobiSVD<Matrix3> svd(m, Eigen::ComputeFullU | Eigen::ComputeFullV);
  Matrix3 u = svd.matrixU();
  if (u.determinant() * svd.matrixV().determinant() < 0) u.col(2) *= -1;
  return u * svd.matrixV().transpose();
}

Quaternion from_roll_pitch_yaw(const Vector3& angles) {
  return exp({0, 0, angles.z()}) * exp({0, angles.y(), 0}) * exp({angles.x(), 0, 0});
}

Vector3 roll_pitch_yaw(const Matrix3& rotation) {
  const double yaw = std::atan2(rotation(1, 0), rotation(0, 0));
  // The roll is taken from what the yaw leaves, so the three angles also give the rotation at a pitch of
  // pi/2.
  const Matrix3 tilt = exp({0, 0, -yaw}).toRotationMatrix() * rotation;
  return {std::atan2(-tilt(1, 2), tilt(1, 1)), std::atan2(-tilt(2, 0), tilt(0, 0)), yaw};
}

Quaternion between(const Vector3& from, const Vector3& to) {
  const Vector3 cross = from.cross(to);
  if (from.isZero(0) || to.isZero(0)) return Quaternion::Identity();
  const bool parallel = cross.norm() < 1e-12 * from.norm() * to.norm();
  const Vector3 axis = parallel ? from.unitOrthogonal() : cross.normalized();
  return exp(std::atan2(cross.norm(), from.dot(to)) * axis);
}

}  // namespace imu_batch::so3

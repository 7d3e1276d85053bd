#include "imu_batch/preintegration/integrator.hpp"

namespace imu_batch {
namespace {

/// The attitude that rotates a step's acceleration, and how a perturbation on its right depends on the
/// rotation coordinates before the step and on the gyroscope bias.
struct StepAttitude {
  Quaternion rotation;
  Matrix3 by_rotation = Matrix3::Identity();
  Matrix3 by_gyro_bias = Matrix3::Zero();
};

StepAttitude turn_tangent(PreintegratedImu& result, const Vector3& rate, Scheme scheme, StepJacobians& step) {
  const double dt = step.dt;
  Vector3 theta = result.theta;
  Matrix3 theta_by_rotation = Matrix3::Identity();
  Matrix3 theta_by_bias = Matrix3::Zero();
  if (scheme == Scheme::midpoint) {
    theta_by_rotation += dt / 2 * so3::right_jacobian_inverse_derivative(theta, rate);
    theta_by_bias = -dt / 2 * so3::right_jacobian_inverse(theta);
    theta -= theta_by_bias * rate;
  }
  const Matrix3 gain = dt * so3::right_jacobian_inverse(theta);
  const Matrix3 slope = dt * so3::right_jacobian_inverse_derivative(theta, rate);
  step.rotation_by_rotation = Matrix3::Identity() + slope * theta_by_rotation;
  step.rotation_by_gyro_bias = slope * theta_by_bias - gain;
  result.theta += gain * rate;
  result.delta.rotation = so3::exp(result.theta);
  const Matrix3 h = so3::right_jacobian(theta);
  return {so3::exp(theta), h * theta_by_rotation, h * theta_by_bias};
}

StepAttitude turn_manifold(PreintegratedImu& result, const Vector3& rate, Scheme scheme,
                           StepJacobians& step) {
  const Vector3 turn = step.dt * rate;
  StepAttitude attitude{result.delta.rotation};
  if (scheme == Scheme::midpoint) {
    const Quaternion half = so3::exp(turn / 2);
    attitude = {result.delta.rotation * half, half.conjugate().toRotationMatrix(),
                -step.dt / 2 * so3::right_jacobian(turn / 2)};
  }
  const Quaternion whole = so3::exp(turn);
  step.rotation_by_rotation = whole.conjugate().toRotationMatrix();
  step.rotation_by_gyro_bias = -step.dt * so3::right_jacobian(turn);
  result.delta.rotation = (result.delta.rotation * whole).normalized();
  return attitude;
}

void advance_bias_jacobian(Matrix<9, 6>& jacobian, const StepJacobians& step) {
  auto rotation_by_gyro_bias = block3(jacobian, kRotation, kGyroBias - kBias);
  Matrix<3, 6> gained;
  gained.leftCols<3>() = step.velocity_by_accel_bias;
  gained.rightCols<3>() = step.velocity_by_rotation * rotation_by_gyro_bias + step.velocity_by_gyro_bias;
  jacobian.middleRows<3>(kPosition) += step.dt * (jacobian.middleRows<3>(kVelocity) + 0.5 * gained);
  jacobian.middleRows<3>(kVelocity) += gained;
  rotation_by_gyro_bias =
      (step.rotation_by_rotation * rotation_by_gyro_bias + step.rotation_by_gyro_bias).eval();
}

}  // namespace

StepJacobians DeltaIntegrator::advance(const ImuStep& step) {
  StepJacobians jacobians;
  jacobians.dt = step.dt;
  const Vector3 rate = step.gyro - result_.bias.gyro;
  const Vector3 force = step.accel - result_.bias.accel;
  const StepAttitude attitude = result_.method == Method::tangent
                                    ? turn_tangent(result_, rate, scheme_, jacobians)
                                    : turn_manifold(result_, rate, scheme_, jacobians);

  const Matrix3 gain = step.dt * attitude.rotation.toRotationMatrix();
  const Vector3 gained = gain * force;
  result_.delta.position += step.dt * (result_.delta.velocity + 0.5 * gained);
  result_.delta.velocity += gained;
  result_.duration += step.dt;

  const Matrix3 by_attitude = gain * so3::hat(-force);
  jacobians.velocity_by_rotation = by_attitude * attitude.by_rotation;
  jacobians.velocity_by_gyro_bias = by_attitude * attitude.by_gyro_bias;
  jacobians.velocity_by_accel_bias = -gain;
  advance_bias_jacobian(result_.bias_jacobian, jacobians);
  return jacobians;
}

}  // namespace imu_batch

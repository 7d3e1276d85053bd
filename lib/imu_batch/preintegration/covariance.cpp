#include "imu_batch/preintegration/covariance.hpp"

#include "imu_batch/geometry/mixed_columns.hpp"

namespace imu_batch {
namespace {

/// The first nine columns of x F^T. The other six are those of x.
template <int Rows>
Matrix<Rows, kNavSize> times_transition(const Matrix<Rows, kStateSize>& x, const StepJacobians& step) {
  Matrix<Rows, kNavSize> result;
  for (int axis = 0; axis < 3; ++axis) {
    const Vector<Rows> gained = mixed(x, kRotation, step.velocity_by_rotation, axis) +
                                mixed(x, kAccelBias, step.velocity_by_accel_bias, axis) +
                                mixed(x, kGyroBias, step.velocity_by_gyro_bias, axis);
    result.col(kRotation + axis) = mixed(x, kRotation, step.rotation_by_rotation, axis) +
                                   mixed(x, kGyroBias, step.rotation_by_gyro_bias, axis);
    result.col(kPosition + axis) =
        x.col(kPosition + axis) + step.dt * (x.col(kVelocity + axis) + 0.5 * gained);
    result.col(kVelocity + axis) = x.col(kVelocity + axis) + gained;
  }
  return result;
}

void add_walk(Matrix15& covariance, const ImuNoise& noise, double dt) {
  block3(covariance, kAccelBias, kAccelBias) += dt * noise.accelerometer_walk;
  block3(covariance, kGyroBias, kGyroBias) += dt * noise.gyroscope_walk;
}

/// The covariance of one step's (accelerometer, gyroscope) reading.
Matrix6 reading_covariance(const ImuNoise& noise, const ImuGap* gap, double dt) {
  Matrix6 white = noise.initial_bias;
  white.topLeftCorner<3, 3>() += noise.accelerometer;
  white.bottomRightCorner<3, 3>() += noise.gyroscope;
  if (gap != nullptr) {
    white.diagonal().head<3>() += gap->accel_noise * gap->accel_shares;
    white.diagonal().tail<3>() += gap->gyro_noise * gap->gyro_shares;
  }
  return white * (1 / dt);
}

}  // namespace

[[gnu::flatten]] void propagate_covariance(Matrix15& covariance, const StepJacobians& step, Scheme scheme,
                                           const ImuNoise& noise, const ImuGap* gap) {
  const double dt = step.dt;
  const bool midpoint = scheme == Scheme::midpoint;
  if (midpoint) add_walk(covariance, noise, dt / 2);

  const Matrix<kStateSize, kNavSize> once = times_transition<kStateSize>(covariance, step);
  Matrix<kNavSize, kStateSize> rows = once.transpose();
  covariance.bottomLeftCorner<6, kNavSize>() = once.bottomRows<6>();
  covariance.topRightCorner<kNavSize, 6>() = rows.rightCols<6>();

  // White noise acts like a bias that lasts one step, so G Q joins the bias columns of F S.
  const Matrix6 white = reading_covariance(noise, gap, dt);
  const Matrix<3, 6> gained = step.velocity_by_accel_bias.lazyProduct(white.topRows<3>()) +
                              step.velocity_by_gyro_bias.lazyProduct(white.bottomRows<3>());
  rows.block<3, 6>(kRotation, kBias) += step.rotation_by_gyro_bias.lazyProduct(white.bottomRows<3>());
  rows.block<3, 6>(kPosition, kBias) += dt / 2 * gained;
  rows.block<3, 6>(kVelocity, kBias) += gained;
  covariance.topLeftCorner<kNavSize, kNavSize>() = times_transition<kNavSize>(rows, step);

  block3(covariance, kPosition, kPosition) += dt * noise.integration;
  if (midpoint) {
    // Noise that varies within the step gives the position dt^3 / 3, where a held value gives dt^3 / 4.
    const Matrix3 half = step.velocity_by_accel_bias * white.topLeftCorner<3, 3>();
    block3(covariance, kPosition, kPosition) +=
        dt * dt / 12 * half.lazyProduct(step.velocity_by_accel_bias.transpose());
  }
  add_walk(covariance, noise, midpoint ? dt / 2 : dt);
}

}  // namespace imu_batch

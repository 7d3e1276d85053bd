#include "imu_batch/measurements/link_covariance.hpp"

#include "imu_batch/factors/whitened_imu.hpp"
#include "imu_batch/preintegration/imu_cursor.hpp"

namespace imu_batch {

void LinkCovariance::integrate(const Span& link, const ImuBias& bias, double shortest) {
  steps_.clear();
  DeltaIntegrator deltas(options_.method, options_.scheme, bias);
  ImuGap merged;
  for (ImuCursor cursor(log_, options_.scheme, link.begin); cursor.now() < link.end;) {
    const ImuStep step = cursor.next_merged(link.end, shortest, merged);
    Step& kept = steps_.emplace_back();
    kept.jacobians = deltas.advance(step);
    const Vector6 of_gap = step.gap != nullptr ? step.gap->noise() : Vector6::Zero();
    kept.gap_noise << of_gap.tail<3>(), of_gap.head<3>();
  }
  deltas_ = deltas.measurement();

  // What the attitude after a step does to the link's end. The position and the velocity only carry on.
  Matrix<kNavSize, 3> by_attitude = Matrix<kNavSize, 3>::Identity();
  Matrix<kNavSize, 6> by_biases = Matrix<kNavSize, 6>::Zero();
  double time_left = 0;
  for (std::size_t k = steps_.size(); k-- > 0;) {
    Step& step = steps_[k];
    const StepJacobians& own = step.jacobians;
    const auto effect = [&](const Matrix3& on_attitude, const Matrix3& on_velocity) {
      Matrix<kNavSize, 3> result = by_attitude.lazyProduct(on_attitude);
      block3(result, kPosition, 0) += (time_left + own.dt / 2) * on_velocity;
      block3(result, kVelocity, 0) += on_velocity;
      return result;
    };
    step.by_readings << effect(Matrix3::Zero(), own.velocity_by_accel_bias),
        effect(own.rotation_by_gyro_bias, own.velocity_by_gyro_bias);
    by_biases += step.by_readings;
    step.by_biases = by_biases;
    by_attitude = effect(own.rotation_by_rotation, own.velocity_by_rotation);
    time_left += own.dt;
  }
}

void LinkCovariance::add_term(const Matrix<kStateSize, 3>& effect, const Matrix<kStateSize, 3>& weighted) {
  const auto append = [](Block& terms, const Matrix<kStateSize, 3>& columns) {
    as_matrix<3, kStateSize>(terms.part(terms.rows, 0, 3, kStateSize)) = columns.transpose();
    terms.rows += 3;
  };
  append(terms_[0], effect);
  append(terms_[1], weighted);
}

void LinkCovariance::write(const ImuNoise& noise, bool with_gaps, const Block& covariance) {
  const bool is_midpoint = options_.scheme == Scheme::midpoint;
  const bool has_walks = is_combined(options_.factor_type);
  for (std::size_t k = 0; k < terms_.size(); ++k) {
    terms_.at(k) = memory_.at(k).as(12 * static_cast<int>(steps_.size() + 1), kStateSize);
    terms_.at(k).rows = 0;
  }
  const auto add_walks = [&](const Matrix<kNavSize, 6>& by_biases, double duration) {
    for (const int first : {0, 3}) {
      const Matrix3& walk = first == 0 ? noise.accelerometer_walk : noise.gyroscope_walk;
      if (!has_walks || walk.isZero(0)) continue;
      Matrix<kStateSize, 3> effect = Matrix<kStateSize, 3>::Zero();
      effect.topRows<kNavSize>() = by_biases.middleCols<3>(first);
      block3(effect, kBias + first, 0).setIdentity();
      add_term(effect, effect.lazyProduct(Matrix3(duration * walk)));
    }
  };
  Matrix6 usual = noise.initial_bias;
  block3(usual, 0, 0) += noise.accelerometer;
  block3(usual, 3, 3) += noise.gyroscope;
  Matrix3 of_position = deltas_.duration * noise.integration;
  // A bias walks after each step, or half before and half after it.
  double walked = 0;
  for (const Step& step : steps_) {
    const double dt = step.jacobians.dt;
    add_walks(step.by_biases, walked + (is_midpoint ? dt / 2 : 0));
    walked = is_midpoint ? dt / 2 : dt;
    Matrix6 white = usual;
    if (with_gaps) white.diagonal() += step.gap_noise;
    for (const int first : {0, 3}) {
      if (white.middleCols<3>(first).isZero(0)) continue;
      Matrix<kStateSize, 3> effect = Matrix<kStateSize, 3>::Zero();
      Matrix<kStateSize, 3> weighted = effect;
      effect.topRows<kNavSize>() = step.by_readings.middleCols<3>(first);
      weighted.topRows<kNavSize>() = step.by_readings.lazyProduct(white.middleCols<3>(first)) * (1 / dt);
      add_term(effect, weighted);
      if (first > 0 || !is_midpoint) continue;
      // Noise that varies within the step gives the position dt^3 / 3, where a held value gives dt^3 / 4.
      const Matrix3& gain = step.jacobians.velocity_by_accel_bias;
      of_position += dt / 12 * Matrix3(gain * block3(white, 0, 0)).lazyProduct(gain.transpose());
    }
  }
  add_walks(Matrix<kNavSize, 6>::Zero(), walked);

  multiply(covariance, Mode::assign, terms_[0].transposed(), terms_[1]);
  auto result = as_matrix<kStateSize, kStateSize>(covariance);
  block3(result, kPosition, kPosition) += of_position;
  if (options_.method == Method::tangent) result = deltas_.to_residual_coordinates<kStateSize>(result);
  if (!has_walks) result.bottomRightCorner<6, 6>() = bias_walk_covariance(noise, deltas_.duration);
}

}  // namespace imu_batch

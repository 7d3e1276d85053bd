#include "imu_batch/preintegration/delta_sums.hpp"

namespace imu_batch {
namespace {

/// `by_bias` under each of the four weights, in the layout of DeltaSums::Derivatives.
Matrix<12, 3> under_weights(const Matrix3& by_bias, const Vector3& reading) {
  const Vector<4> weights(1, -reading.x(), -reading.y(), -reading.z());
  Matrix<12, 3> result;
  for (Eigen::Index entry = 0; entry < 3; ++entry) {
    for (Eigen::Index axis = 0; axis < 3; ++axis)
      result.block<4, 1>(4 * axis, entry) = by_bias(entry, axis) * weights;
  }
  return result;
}

}  // namespace

[[gnu::flatten]] void DeltaSums::advance(const ImuStep& step) {
  const double dt = step.dt;
  const Vector3 read_rate = step.gyro - bias_.gyro;
  const Vector3 read_force = step.accel - bias_.accel;
  const Vector3 half_turn = dt / 2 * (correction_.gyro * read_rate);
  const Matrix3 half = so3::exp(half_turn).toRotationMatrix();
  const Matrix3 middle = rotation_ * half;
  const Matrix3 first_half_by_bias = -dt / 2 * middle * so3::right_jacobian(half_turn);

  const bool midpoint = scheme_ == Scheme::midpoint;
  const Matrix3 gain = dt * (midpoint ? middle : rotation_);
  const Vector3 gained = gain * (correction_.accel * read_force);
  position_ += dt * (velocity_ + 0.5 * gained);
  velocity_ += gained;
  rotation_ = middle * half;
  duration_ += dt;

  const auto accumulate = [dt](const Derivatives& more, Derivatives& position, Derivatives& velocity) {
    position += dt * (velocity + 0.5 * more);
    velocity += more;
  };
  accumulate(under_weights(-gain, read_force), position_by_accel_, velocity_by_accel_);
  Derivatives turn = turn_by_gyro_;
  if (midpoint) turn += under_weights(first_half_by_bias, read_rate);
  Derivatives crossed;
  crossed.col(0) = turn.col(1) * gained.z() - turn.col(2) * gained.y();
  crossed.col(1) = turn.col(2) * gained.x() - turn.col(0) * gained.z();
  crossed.col(2) = turn.col(0) * gained.y() - turn.col(1) * gained.x();
  accumulate(crossed, position_by_gyro_, velocity_by_gyro_);
  turn_by_gyro_ += under_weights(first_half_by_bias + first_half_by_bias * half, read_rate);
}

Matrix<kNavSize, 6> DeltaSums::by_biases(int weight) const {
  const auto of = [weight](const Derivatives& all) -> Matrix3 {
    return Matrix3::Map(all.data() + weight, Eigen::Stride<12, 4>()).transpose();
  };
  Matrix<kNavSize, 6> result;
  result << Matrix3::Zero(), rotation_.transpose() * of(turn_by_gyro_), of(position_by_accel_),
      of(position_by_gyro_), of(velocity_by_accel_), of(velocity_by_gyro_);
  return result;
}

PreintegratedImu DeltaSums::measurement() const {
  PreintegratedImu result{.duration = duration_,
                          .bias = bias_,
                          .delta = {Quaternion(rotation_).normalized(), position_, velocity_}};
  const Matrix<kNavSize, 6> by_corrected = by_biases(0);
  result.bias_jacobian << by_corrected.leftCols<3>().lazyProduct(correction_.accel),
      by_corrected.rightCols<3>().lazyProduct(correction_.gyro);
  return result;
}

RowMatrix<kNavSize, 18> DeltaSums::by_correction() const {
  RowMatrix<kNavSize, 18> result;
  for (int column = 0; column < 3; ++column) {
    const Matrix<kNavSize, 6> both = by_biases(1 + column);
    result.middleCols<3>(3 * Eigen::Index{column}) = both.leftCols<3>();
    result.middleCols<3>(9 + 3 * Eigen::Index{column}) = both.rightCols<3>();
  }
  return result;
}

}  // namespace imu_batch

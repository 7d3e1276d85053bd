#include "imu_batch/measurements/interval.hpp"

#include "imu_batch/factors/whitened_imu.hpp"
#include "imu_batch/preintegration/covariance.hpp"

namespace imu_batch {

Interval::Interval(const ImuLog& log, const EstimatorOptions& options, std::span<const ImuNoise> noises,
                   Stamp start, const ImuBias& bias)
    : scheme_(options.scheme),
      combined_(is_combined(options.factor_type)),
      noises_(noises),
      cursor_(log, options.scheme, start),
      deltas_(options.method, options.scheme, bias),
      covariances_(noises.size(), Matrix15::Zero()) {}

void Interval::correct_by(const ImuCorrection& correction, bool differentiate) {
  correction_ = correction;
  differentiates_ = differentiate;
}

StepJacobians Interval::integrate(const ImuStep& step) {
  if (!correction_) return deltas_.advance(step);
  const ImuBias& bias = measurement().bias;
  const Vector3 force = step.accel - bias.accel;
  const Vector3 rate = step.gyro - bias.gyro;
  StepJacobians jacobians = deltas_.advance(
      {correction_->accel * force + bias.accel, correction_->gyro * rate + bias.gyro, step.dt});
  if (!differentiates_) return jacobians;

  // A column of the correction acts like a bias of minus that axis's reading.
  auto rotation = by_correction_.block<3, 9>(kRotation, 9);
  RowMatrix<3, 18> gained;
  gained.rightCols<9>() = jacobians.velocity_by_rotation.lazyProduct(rotation);
  rotation = jacobians.rotation_by_rotation.lazyProduct(rotation).eval();
  for (Eigen::Index axis = 0; axis < 3; ++axis) {
    gained.middleCols<3>(3 * axis) = -force(axis) * jacobians.velocity_by_accel_bias;
    gained.middleCols<3>(9 + 3 * axis) -= rate(axis) * jacobians.velocity_by_gyro_bias;
    rotation.middleCols<3>(3 * axis) -= rate(axis) * jacobians.rotation_by_gyro_bias;
  }
  by_correction_.middleRows<3>(kPosition) +=
      step.dt * (by_correction_.middleRows<3>(kVelocity) + 0.5 * gained);
  by_correction_.middleRows<3>(kVelocity) += gained;
  return jacobians;
}

PreintegratedImu Interval::for_logged_bias() const {
  PreintegratedImu result = measurement();
  if (!correction_) return result;
  result.bias_jacobian.leftCols<3>() =
      measurement().bias_jacobian.leftCols<3>().lazyProduct(correction_->accel);
  result.bias_jacobian.rightCols<3>() =
      measurement().bias_jacobian.rightCols<3>().lazyProduct(correction_->gyro);
  return result;
}

void Interval::advance_to(Stamp end, double shortest) {
  ImuGap merged;
  while (cursor_.now() < end) {
    const ImuStep step = cursor_.next_merged(end, shortest, merged);
    const StepJacobians jacobians = integrate(step);
    for (std::size_t i = 0; i < noises_.size(); ++i) {
      const ImuGap* gap = i + 1 == noises_.size() ? step.gap : nullptr;
      if (combined_) {
        propagate_covariance(covariances_[i], jacobians, scheme_, noises_[i], gap);
      } else {
        propagate_covariance(covariances_[i], jacobians, scheme_, noises_[i].without_walks(), gap);
      }
    }
  }
}

Interval Interval::branch_to(Stamp end) {
  while (cursor_.step_end() <= end) advance_to(cursor_.step_end());
  Interval branch = *this;
  branch.advance_to(end);
  return branch;
}

Matrix15 Interval::covariance(std::size_t noise) const {
  Matrix15 result = measurement().to_residual_coordinates<kStateSize>(covariances_[noise]);
  if (!combined_)
    result.bottomRightCorner<6, 6>() = bias_walk_covariance(noises_[noise], measurement().duration);
  return result;
}

Vector3 smooth_rate(const ImuLog& imu, Stamp stamp, const ImuBias& bias) {
  return mean_rate(imu, stamp, kSmoothRateRadius) - bias.gyro;
}

}  // namespace imu_batch

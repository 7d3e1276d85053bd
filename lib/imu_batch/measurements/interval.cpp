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

void Interval::advance_to(Stamp end, double shortest) {
  while (cursor_.now() < end) {
    ImuStep step = cursor_.next(end);
    while (step.dt < shortest && cursor_.now() < end && step.gap == nullptr) {
      const ImuStep more = cursor_.next(end);
      const double share = more.dt / (step.dt + more.dt);
      step = {step.accel + share * (more.accel - step.accel), step.gyro + share * (more.gyro - step.gyro),
              step.dt + more.dt, more.gap};
    }
    const StepJacobians jacobians = deltas_.advance(step);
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
  // A window of twice this averages out motors and propellers, from 50 Hz up, and keeps a rig's own turning.
  constexpr Stamp kRadius = 10 * kMillisecond;
  return mean_rate(imu, stamp, kRadius) - bias.gyro;
}

}  // namespace imu_batch

#pragma once

#include "imu_batch/api/result.hpp"
#include "imu_batch/support/error.hpp"

/// The functions are parts of the audit in their released form, which warns or throws. They are defined in
/// compat/.
namespace imu_batch {

class JointModel;

/// What a bias is judged against: its prior's sigma, for which a tighter one than the default counts as that.
inline Vector3 plausible_accel_bias_sigma(const EstimatorOptions& options) {
  return options.accel_bias_sigma.cwiseMax(EstimatorOptions{}.accel_bias_sigma);
}

/// Throws if a fit was only reached by taking the motion that the IMU recorded for noise. It is a warning
/// instead if `motions_match`: the alignment found accelerations that both sensors saw.
void judge_noise(const JointModel& model, bool motions_match, Warnings& warnings);

/// Warnings, or the error, that follow from the residuals and the withheld blocks of the main source. Times
/// count from `origin`.
void judge_fit(const EstimateSummary& summary, const EstimatorOptions& options, Warnings& warnings,
               Stamp origin = 0);
/// The part of that which concerns the share of one source's priors that were rejected.
void judge_rejections(const std::vector<PriorFit>& priors, const EstimatorOptions& options,
                      Warnings& warnings);

}  // namespace imu_batch

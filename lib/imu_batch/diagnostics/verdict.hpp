#pragma once

#include "imu_batch/api/result.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

class JointModel;

/// What a bias is judged against: its prior's sigma, for which a tighter one than the default counts as that.
inline Vector3 plausible_accel_bias_sigma(const EstimatorOptions& options) {
  return options.accel_bias_sigma.cwiseMax(EstimatorOptions{}.accel_bias_sigma);
}

/// Throws if a fit was only reached by taking the motion that the IMU recorded for noise. It is a warning
/// instead if `motions_match`: the alignment found accelerations that both sensors saw.
void judge_noise(const JointModel& model, bool motions_match, Warnings& warnings);

/// A source's summary, with the options that it was estimated under.
struct JudgedSource {
  const SourceSummary& summary;
  const EstimatorOptions& options;
};

/// Warnings, or the error, that follow from the residuals and the withheld blocks. Every source gets the same
/// checks. Only the IMU's and the solver's parts of `summary` are read. Times count from `origin`.
void judge_fit(const EstimateSummary& summary, const EstimatorOptions& options,
               const std::vector<JudgedSource>& sources, Warnings& warnings, Stamp origin);
/// The same for the main source of a whole summary.
void judge_fit(const EstimateSummary& summary, const EstimatorOptions& options, Warnings& warnings,
               Stamp origin = 0);
/// The part of that which concerns the share of one source's priors that were rejected.
void judge_rejections(const std::vector<PriorFit>& priors, const EstimatorOptions& options,
                      Warnings& warnings);

}  // namespace imu_batch

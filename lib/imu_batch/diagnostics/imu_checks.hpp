#pragma once

#include "imu_batch/diagnostics/findings.hpp"
#include "imu_batch/model/joint_model.hpp"

/// The audit's questions about the IMU. Its noise and its biases can take in any disagreement with a source,
/// and the residuals then look fine.
namespace imu_batch {

/// Whether a tuned model takes the motion that the IMU recorded for noise. For one of the two sensors that is
/// only a doubt if `motions_match`: the alignment found accelerations that the IMU and the sources both saw.
Findings check_imu_noise(const JointModel& model, bool motions_match);

/// Whether a fixed noise value has made the IMU's gains seem too far off to be estimated. The model must be
/// solved, since that is where they are ruled out.
Findings check_gains_under_fixed_noise(const JointModel& model);

/// Whether the accelerometer's mean bias is gravity or motion in disguise.
Findings check_mean_bias(const EstimateSummary& summary, const EstimatorOptions& options);

}  // namespace imu_batch

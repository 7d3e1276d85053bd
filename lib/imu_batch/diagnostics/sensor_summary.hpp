#pragma once

#include "imu_batch/diagnostics/findings.hpp"
#include "imu_batch/model/joint_model.hpp"

namespace imu_batch {

/// The calibration and the residuals of a source that gives no poses, in a solved model. The auditor is told
/// whether the source follows the motion. It throws if none of its rows lies within the estimate.
SourceSummary summarize_sensor(const JointModel& model, const Covariance& covariance,
                               const SensorMeasurement& sensor, Auditor& auditor);

}  // namespace imu_batch

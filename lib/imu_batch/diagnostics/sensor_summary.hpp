#pragma once

#include "imu_batch/model/joint_model.hpp"

namespace imu_batch {

/// The calibration and the residuals of a source that gives no poses, in a solved model. It warns if the
/// source does not follow the motion, and throws if none of its rows lies within the estimate.
SourceSummary summarize_sensor(const JointModel& model, const Covariance& covariance,
                               const SensorMeasurement& sensor, Warnings& warnings);

}  // namespace imu_batch

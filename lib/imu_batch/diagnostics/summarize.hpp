#pragma once

#include "imu_batch/model/joint_model.hpp"

namespace imu_batch {

/// Fills in the noise, the fit and the residuals of a solved model: those of the IMU and
/// of all else that is registered in `summary`, and those of each source in its entry of `sources`.
void summarize(const JointModel& model, const Covariance& covariance, EstimateSummary& summary,
               std::vector<SourceSummary>& sources);

}  // namespace imu_batch

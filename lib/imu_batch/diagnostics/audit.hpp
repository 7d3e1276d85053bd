#pragma once

#include "imu_batch/diagnostics/findings.hpp"
#include "imu_batch/model/joint_model.hpp"

namespace imu_batch {

/// Asks whether a solved model explains its data, and adds the answers to the summary's audit. The questions
/// know no particular fault. Those about the noise and the scale were asked after tuning, on its rows.
void audit_result(const JointModel& model, const Covariance& covariance,
                  const std::vector<SourceSummary>& sources, EstimateSummary& summary, Warnings& warnings);

}  // namespace imu_batch

#pragma once

#include "imu_batch/api/sensor_logs.hpp"
#include "imu_batch/screening/reading_choice.hpp"

namespace imu_batch {

/// Fits logs whose source is a guide, with their noise, and returns the marginal likelihood for each state.
/// Empty if they cannot be solved. The estimator lies above screening, and so is passed in.
using GuidedSolver = std::function<std::optional<double>(SensorLogs, const Alignment&)>;

/// Whether the logs have ranges, and no poses or positions.
bool needs_guide(const SensorLogs& logs);

/// For such logs, whose IMU is screened: makes the world's source a guide, with the positions that the ranges
/// give by themselves, and aligns that with the IMU. The alignment also tells which way up the anchors' frame
/// is, and the ranges' rough time offset. Throws if the ranges give no positions.
Alignment align_guide(SensorLogs& logs, const ReadingSolver& solve, const GuidedSolver& solve_guided,
                      Warnings& warnings);

}  // namespace imu_batch

#pragma once

#include "imu_batch/api/sensor_logs.hpp"
#include "imu_batch/initialization/alignment.hpp"
#include "imu_batch/screening/guide.hpp"
#include "imu_batch/screening/reading_choice.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// Brings the IMU log and every source into SI units and this program's conventions, mends their faults, and
/// aligns each source with the IMU. The options follow what is decided from the physics.
///
/// Returns an alignment for each source. The starting values come from that of the world's source. Unless
/// that source is alone, bounded and unbroken, its `path` covers all sources, and each has its place on it.
std::vector<Alignment> screen_sources(SensorLogs& logs, const ReadingSolver& solve,
                                      const GuidedSolver& solve_guided, Warnings& warnings);

}  // namespace imu_batch

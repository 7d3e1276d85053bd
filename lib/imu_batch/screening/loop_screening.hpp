#pragma once

#include "imu_batch/api/sensor_logs.hpp"

namespace imu_batch {

/// The number of the odometry that the loops are of. Throws if there is none, or if it is not clear which.
std::size_t odometry_of(const LoopClosures& loops, const std::vector<Source>& sources);

/// Sorts each source's loops by their later times. Throws if they are malformed, too many, or of no odometry.
void check_loops(SensorLogs& logs);

/// Once the sources are screened: gives the loops the unit that their odometry's positions have proved to
/// have.
void convert_loops(SensorLogs& logs);

}  // namespace imu_batch

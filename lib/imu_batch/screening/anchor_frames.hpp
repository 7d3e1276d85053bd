#pragma once

#include "imu_batch/api/sensor_logs.hpp"
#include "imu_batch/initialization/alignment.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// For aligned logs: brings the anchors of all ranges and the starting path into one world.
///
/// - If the world's source is a guide or an odometry, the surveyed anchors are the world. An odometry's
///   path is moved there.
/// - Otherwise the surveyed anchors are moved into that source's world, and their frame is estimated.
///
/// Each anchor that has no place gets a starting value.
void place_anchors(SensorLogs& logs, std::vector<Alignment>& alignments, Warnings& warnings);

}  // namespace imu_batch

#pragma once

#include "imu_batch/api/options.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// All that an IMU log shows by itself. It gives each sample its time, brings it into SI units, mends the
/// readings that are damaged, applies the given intrinsics, and fills the log's gaps and events.
/// The events are warnings too, or under `strict` an error.
void screen_imu(ImuLog& log, EstimatorOptions& options, Warnings& warnings);

/// Gives each sample the accelerometer's reading of `delay` later.
void advance_accelerometer(std::vector<ImuSample>& samples, Stamp delay);

}  // namespace imu_batch

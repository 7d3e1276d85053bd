#pragma once

#include "imu_batch/api/options.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// Reports that input is read otherwise than it looks: a warning, or under `strict` an error.
void reinterpret(const EstimatorOptions& options, Warnings& warnings, std::string_view finding,
                 std::string_view setting);

/// Settles what the IMU log shows by itself: swapped sensors, units, and whether gravity is in it.
/// Slow rates in degrees need the priors as well, so `options.conventions.gyro_unit` may stay open.
void settle_imu_conventions(ImuLog& log, EstimatorOptions& options, Warnings& warnings);

}  // namespace imu_batch

#pragma once

#include "imu_batch/api/allan.hpp"

namespace imu_batch {

/// Finds an IMU's noise from the stretches of its log in which it is at rest. The log must be in SI units.
/// Throws if it is not at rest for long enough. The warnings name the values that the log is too short for.
///
///     const AllanResult result = analyse_allan(log, warnings);
///     const double gyroscope_noise_density = result.sensors[0][kWhiteNoise].value;
AllanResult analyse_allan(const ImuLog& log, Warnings& warnings);

}  // namespace imu_batch

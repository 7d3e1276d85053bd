#pragma once

#include "imu_batch/estimation/trial_fits.hpp"

namespace imu_batch {

/// The filters of an IMU's two sensors delay them differently. On a platform that turns, a late accelerometer
/// leaks gravity into the other axes, which tuning takes for noise. So if either sensor's noise is far above
/// what the readings show, this estimates the delay, and mends the log if a second tuning confirms it.
void try_accelerometer_delay(Initialized& start, TrialFits& fits, Warnings& warnings);

}  // namespace imu_batch

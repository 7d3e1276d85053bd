#pragma once

#include "imu_batch/initialization/alignment.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// Whether the IMU has seen that motion, and not only its own errors.
bool imu_saw_turning(const Alignment& alignment);
bool imu_saw_acceleration(const Alignment& alignment);

/// The alignment at the offsets that the options allow, with the priors' stamps corrected for `clock`.
Alignment align_nearby(const Recording& recording, const EstimatorOptions& options,
                       const PriorClock& clock = {});

/// Aligns the recording as it was read. If that fits poorly, it tries the other ways to read the files that
/// the options leave open: rates in degrees, the other quaternion order, and inverted poses. One that is
/// clearly better is applied, with a warning. Throws if two of them are.
Alignment settle_reading(Recording& recording, const EstimatorOptions& options, Warnings& warnings);

}  // namespace imu_batch

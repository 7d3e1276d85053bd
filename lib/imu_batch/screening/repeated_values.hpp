#pragma once

#include "imu_batch/api/sensor.hpp"
#include "imu_batch/screening/imu_and_track.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// A source that has nothing new often sends its last value again, or a constant, under a new stamp. That
/// counts once: a row that repeats the one before is left out, and a coordinate or an attitude that alone
/// stays the same becomes unknown. Values that repeat because the platform stands are kept.
void screen_repeats(const ImuAndTrack& recording, const EstimatorOptions& options, Warnings& warnings);

/// The same for a sensor that gives no poses. A coarse one repeats itself all the time, so only a run that is
/// far longer than its others counts as held. Times count from `origin`.
void screen_repeats(Sensor& sensor, Stamp origin, Warnings& warnings);

}  // namespace imu_batch

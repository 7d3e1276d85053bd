#pragma once

#include "imu_batch/api/options.hpp"
#include "imu_batch/screening/imu_and_track.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// A source that has nothing new often sends its last value again, or a constant, under a new stamp. That
/// counts once: a row that repeats the one before is left out, and a coordinate or an attitude that alone
/// stays the same becomes unknown. Values that repeat because the platform stands are kept.
void screen_repeats(const ImuAndTrack& recording, const EstimatorOptions& options, Warnings& warnings);

}  // namespace imu_batch

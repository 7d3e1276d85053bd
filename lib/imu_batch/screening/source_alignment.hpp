#pragma once

#include "imu_batch/initialization/alignment.hpp"
#include "imu_batch/screening/imu_and_track.hpp"
#include "imu_batch/screening/reading_choice.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// Throws unless both have at least two rows.
void require_rows(const ImuAndTrack& recording);

/// Mends a source's stamps, and applies the conventions that are stated or that its file shows by itself.
void screen_track(const ImuAndTrack& recording, EstimatorOptions& options, Warnings& warnings);

/// Settles the other conventions, finds the steps of the source's clock and the breaks of its frame, and
/// aligns it with the IMU. Throws if the two never overlap or cannot have seen the same motion.
Alignment align_track(const ImuAndTrack& recording, EstimatorOptions& options, const ReadingSolver& solve,
                      Warnings& warnings);

}  // namespace imu_batch

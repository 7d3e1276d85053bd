#pragma once

#include "imu_batch/initialization/alignment.hpp"
#include "imu_batch/screening/imu_and_track.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// Finds where aligned poses restart or jump for good, and moves each later frame to where the IMU says that
/// the one before goes on. The track gets the breaks and their events; the graph refines each join.
/// docs/internals/method.md has the test. Returns whether there are any.
bool join_frames(const ImuAndTrack& recording, const Alignment& alignment, const EstimatorOptions& options,
                 Warnings& warnings);

}  // namespace imu_batch

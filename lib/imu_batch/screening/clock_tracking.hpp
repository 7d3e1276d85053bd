#pragma once

#include "imu_batch/initialization/alignment.hpp"
#include "imu_batch/screening/imu_and_track.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// Follows the time offset along an aligned recording, and returns the steps of the priors' clock, and its
/// rate if that is large enough to spoil the starting values. docs/internals/method.md has the method. The
/// graph refines both.
PriorClock track_clock(const ImuAndTrack& recording, const Alignment& alignment,
                       const EstimatorOptions& options, Warnings& warnings);

/// An event for each step.
Events clock_events(const PriorClock& clock, Stamp time_offset);

}  // namespace imu_batch

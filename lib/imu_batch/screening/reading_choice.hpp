#pragma once

#include "imu_batch/screening/hypotheses.hpp"
#include "imu_batch/screening/imu_and_track.hpp"

namespace imu_batch {

/// Aligns the recording as it was read. If that shows symptoms, it scores the hypotheses that would explain
/// them, alone and together, by equation (29) of docs/method.md. A clear winner is applied, with a warning.
/// Throws if none is clear and that matters, or if the two files never overlap.
Alignment choose_reading(const ImuAndTrack& recording, EstimatorOptions& options, Warnings& warnings);

}  // namespace imu_batch

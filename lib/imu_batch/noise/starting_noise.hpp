#pragma once

#include "imu_batch/initialization/alignment.hpp"
#include "imu_batch/measurements/imu_noise.hpp"
#include "imu_batch/measurements/pose_noise.hpp"

namespace imu_batch {

/// Where the search for the noise starts. The likelihood can have several maxima, so the start comes from the
/// data and from generic values, and never from the given ones. Those only centre the weak prior of each
/// level.

/// The IMU starts as a generic MEMS sensor, or near the white noise that its readings show if that is more.
/// The likelihood is flat in a variance that is far too small, so the search comes down more surely than it
/// rises. Pinned values stay as given.
ImuNoiseModel starting_imu_noise(ImuNoiseModel given, const EstimatorOptions& options, const ImuLog& log);

/// A source starts at its scatter about the IMU, so that neither the attitudes nor the robust loss begin by
/// trusting noise.
PoseNoiseModel starting_pose_noise(PoseNoiseModel given, const EstimatorOptions& options,
                                   const Alignment& alignment, const PriorTrack& track);

/// The least white levels of an odometry's (rotations, positions). Tuning thins an odometry so far that its
/// drift hides the jitter from one pose to the next, so that jitter is measured here, and is at most `start`.
std::array<double, kPoseHalves> jitter_levels(const PriorTrack& track, const PoseNoiseModel& start);

}  // namespace imu_batch

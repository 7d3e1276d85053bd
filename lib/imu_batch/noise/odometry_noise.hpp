#pragma once

#include "imu_batch/noise/comparison.hpp"

/// What the likelihood of an odometry would get wrong by itself.
namespace imu_batch {

/// Tuning thins an odometry so far that its drift hides the jitter from one pose to the next. These are the
/// white levels of that jitter, at most those of `start`, which has the poses' scatter about the IMU.
std::array<double, kPoseHalves> jitter_levels(const PriorTrack& track, const PoseNoiseModel& start);

/// An odometry that has used the same IMU repeats its errors, so tuning takes both for almost perfect, and
/// blames all else.
///
/// For a tuned model whose IMU has come out far better than is given and than its readings show: tunes again,
/// by calling `tune`, from `untuned`, with the IMU no better than that and no drift below the usual one.
void look_for_shared_imu(JointModel& model, NoiseSnapshot& untuned, const std::function<void()>& tune,
                         Warnings& warnings);

}  // namespace imu_batch

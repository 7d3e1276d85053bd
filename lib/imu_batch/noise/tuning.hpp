#pragma once

#include "imu_batch/initialization/alignment.hpp"
#include "imu_batch/model/joint_model.hpp"

namespace imu_batch {

/// Where tuning starts: the given values, but no prior tighter than the alignment found it, so that
/// neither the attitudes nor the robust loss begin by trusting noise.
PoseNoiseModel starting_pose_noise(PoseNoiseModel given, const EstimatorOptions& options,
                                   const Alignment& alignment, const PriorTrack& priors);

struct TuningSummary {
  int iterations = 0;
  bool settled = false;
  bool links_settled = true;  ///< False if the IMU's heavy tails ran out of rounds.
};

/// Maximises the marginal likelihood of a tunable model over its registry's noise levels, each under its weak
/// prior. docs/method.md has the steps. It leaves the chain inverted.
/// Once the levels are near, `review` is called after each step. It may change the model, and returns whether
/// it did.
TuningSummary maximize_likelihood(JointModel& model, const Progress& progress,
                                  const std::function<bool()>& review = {});

}  // namespace imu_batch

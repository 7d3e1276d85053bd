#pragma once

#include "imu_batch/model/joint_model.hpp"

/// For trying another model on the same priors, and going back if it is no better.
namespace imu_batch {

/// All that tuning changes.
struct NoiseSnapshot {
  explicit NoiseSnapshot(const JointModel& model);
  void restore(JointModel& model) const;

  std::vector<PoseNoiseModel> priors;  ///< By source.
  std::vector<NoiseParameter> levels;
  std::vector<WidenedStretch> widened;
};

/// Solves, and gives the logarithm of the marginal likelihood. The chain is left factorised.
double solved_likelihood(JointModel& model);

}  // namespace imu_batch

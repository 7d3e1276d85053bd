#pragma once

#include "imu_batch/initialization/alignment.hpp"

namespace imu_batch {

/// A gyroscope bias to start from, and the dead reckoning without it.
struct BiasGuess {
  Vector3 bias;
  DeadReckoning reckoning;
};

struct HeadingSearchInput {
  const AlignmentInput& input;
  const std::vector<const Prior*>& priors;  ///< Positions without spikes.
  const std::vector<BiasGuess>& biases;
  double metres_per_unit = 1;
  /// Whether a match has shown the time offset and gravity. If not, others are tried too.
  bool is_matched = false;
};

/// Finds the attitudes from positions alone. Filters start from all headings, on the stretch with the most
/// acceleration, and the one under which the positions are most likely goes on over the whole recording.
/// Sets the alignment's `gyro_bias`, `reckoning`, `world_R_gyro` and `position_scatter`, and may change its
/// gravity and time offset. Its `accelerating_misfit` becomes the variance with which that filter predicts a
/// position, over that of extrapolating without the IMU. False if the priors are too few.
bool search_heading(const HeadingSearchInput& search, Alignment& alignment);

}  // namespace imu_batch

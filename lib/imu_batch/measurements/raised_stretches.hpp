#pragma once

#include <vector>

#include "imu_batch/sensors/stamp.hpp"

namespace imu_batch {

/// By how much a row of one channel reads more than the estimate says, without any slow error.
struct Excess {
  Stamp stamp;
  double value;
  bool is_raised;  ///< Whether it lies in a raised stretch.
};

/// Finds the stretches in which a channel reads too much, as a range does while its line of sight is blocked.
///
/// A robust loss judges each row by itself, so twenty raised rows cost it more than a slow error that follows
/// them does, and tuning would make that error as large as the stretches. Here a stretch is one event: each
/// channel is a hidden Markov chain that is clear or raised, and the most likely sequence is taken. It sees
/// both the level of a stretch and the jumps at its ends; see docs/internals/method.md.
///
/// The usual size of the errors comes from the rows that were not raised before the call. A stretch is raised
/// by at least `least_rise`.
void find_raised_stretches(std::vector<std::vector<Excess>>& channels, double least_rise);

}  // namespace imu_batch

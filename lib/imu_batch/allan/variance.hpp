#pragma once

#include "imu_batch/allan/rest.hpp"

namespace imu_batch {

/// The overlapping Allan variance at one averaging time: equation (51) of docs/internals/method.md.
struct AllanVariance {
  double tau = 0;                      ///< In s.
  Vector6 variance = Vector6::Zero();  ///< By axis, as for `reading`.
  /// The degrees of freedom of each variance if the noise is white, and if it is a random walk.
  double white_freedom = 0;
  double walk_freedom = 0;
};

/// At three averaging times in each octave, from one sample to a quarter of the longest stretch. Each stretch
/// contributes to the times that fit into it four times, and no difference spans two stretches.
std::vector<AllanVariance> allan_variances(const ImuLog& log, const Rest& rest);

}  // namespace imu_batch

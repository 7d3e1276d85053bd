#pragma once

#include "imu_batch/sensors/imu.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// The stretches in which samples are missing, as opposed to arriving in bursts or at a lower rate.
std::vector<Span> missing_stretches(const ImuLog& log);

/// One axis's readings between two samples are a guess.
struct Distrust {
  int axis = 0;  ///< As for `reading`.
  std::size_t first = 0;
  std::size_t last = 0;
  double mean_error = 0;  ///< The least sigma of the guess's mean.
};

/// Fills `log.gaps` for the missing stretches, with an event for each, and for `distrusted`. Each one's noise
/// is measured: it is the error that interpolating across as long a stretch would have made in the intact
/// samples around it.
void measure_gaps(ImuLog& log, std::vector<Distrust> distrusted);

/// The same for the missing stretches alone, with a warning.
void bridge_gaps(ImuLog& log, Warnings& warnings);

}  // namespace imu_batch

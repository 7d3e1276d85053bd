#pragma once

#include <functional>
#include "imu_batch/initialization/alignment.hpp"
#include "imu_batch/screening/imu_and_track.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// A short stretch of a recording, solved with its noise under one way to read it.
struct SolvedReading {
  double log_likelihood_per_row;  ///< Of the source's rows, given the IMU's readings.
  std::size_t rows;
  Calibration calibration;
};

/// Solves rows that lie within `span`, on the source's clock. The same span gives the same rows under any
/// reading. Empty if they cannot be solved. The estimator lies above screening, and so is passed in.
using ReadingSolver = std::function<std::optional<SolvedReading>(const ImuAndTrack&, const EstimatorOptions&,
                                                                 const Alignment&, const Span& span)>;

/// Solves the recording as it was read and under each reading that the matches propose, and applies the one
/// that the evidence decides for, with a warning. Returns its alignment.
/// Throws if two readings tie and that matters, or if the two files never overlap.
Alignment choose_reading(const ImuAndTrack& recording, EstimatorOptions& options, const ReadingSolver& solve,
                         Warnings& warnings);

}  // namespace imu_batch

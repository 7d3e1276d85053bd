#pragma once

#include "imu_batch/screening/guide.hpp"
#include "imu_batch/screening/reading_choice.hpp"

namespace imu_batch {

/// The ReadingSolver of screening: fits the liveliest stretch of the source within `span`, with its noise.
std::optional<SolvedReading> solve_reading(const ImuAndTrack& recording, const EstimatorOptions& options,
                                           const Alignment& alignment, const Span& span);

/// The GuidedSolver of screening: fits the liveliest stretch of the ranges.
std::optional<double> solve_guided(SensorLogs logs, const Alignment& alignment);

}  // namespace imu_batch

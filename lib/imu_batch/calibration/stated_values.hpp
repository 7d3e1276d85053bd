#pragma once

#include "imu_batch/api/result.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// Warns of each value that was stated for one source, and that the estimate has clearly left because the
/// data reject it. `stated` are the options from before the screening, which may change them.
void warn_of_overruled_values(const EstimatorOptions& stated, const CalibrationResult& found,
                              Warnings& warnings);

}  // namespace imu_batch

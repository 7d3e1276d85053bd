#pragma once

#include "imu_batch/api/result.hpp"

namespace imu_batch {

/// An event for each run of rejected rows of a source.
Events rejected_runs(const SourceSummary& source);

}  // namespace imu_batch

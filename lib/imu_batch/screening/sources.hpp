#pragma once

#include "imu_batch/initialization/alignment.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// `prepare` for a recording with any further sources, whose tracks and options follow the same decisions.
/// Returns the alignment of each source, the main one first. Unless that is alone, bounded and unbroken, its
/// `path` covers all sources, and the others have their place in it.
std::vector<Alignment> prepare_sources(Recording& recording, EstimatorOptions& options,
                                       std::vector<Source>& further, Warnings& warnings);

}  // namespace imu_batch

#pragma once

#include "imu_batch/initialization/alignment.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// The time offsets that the options allow.
Span nearby_offsets(const EstimatorOptions& options);

/// The offset, however large, at which the motions clearly match, if there is one.
std::optional<Stamp> distant_offset(const Recording& recording, EstimatorOptions options);

/// The setting that states an offset.
std::string offset_setting(Stamp offset);

/// Makes sure that the IMU and the priors overlap. Clocks with different epochs get an offset, with a
/// warning.
void settle_clocks(const Recording& recording, EstimatorOptions& options, Warnings& warnings);

}  // namespace imu_batch

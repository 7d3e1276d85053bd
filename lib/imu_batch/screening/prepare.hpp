#pragma once

#include "imu_batch/initialization/alignment.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// Brings a recording into SI units and this program's conventions, mends its faults, and aligns it.
///
/// What `options.conventions` leaves open is decided from the physics: with a warning where the evidence
/// is clear, and otherwise by an error that names the setting. `options` follow such a decision.
/// Throws if the two sensors never overlap or cannot have seen the same motion. Defined in compat/.
Alignment prepare(Recording& recording, EstimatorOptions& options, Warnings& warnings);

/// The three steps of that. The first returns its wall time in seconds.
double prepare_imu(Recording& recording, EstimatorOptions& options, Warnings& warnings);
void prepare_priors(Recording& recording, EstimatorOptions& options, Warnings& warnings);
Alignment align_priors(Recording& recording, EstimatorOptions& options, Warnings& warnings);

}  // namespace imu_batch

#pragma once

#include "imu_batch/initialization/alignment.hpp"

namespace imu_batch {

/// For positions that are too sparse to show accelerations: matches their steps with those of another
/// source's path, whose alignment is `lead`. The result has its own path. Its `accelerating` is the match of
/// the steps, whose gain is in units of the priors per metre, as ever. Nothing if fewer than two of them lie
/// on that path.
std::optional<Alignment> align_to_path(const AlignmentInput& input, const Alignment& lead);

/// Only the path, for dense positions whose `calibration` is roughly known: steps tell their heading better
/// than accelerations do. Empty unless they match.
RoughPath path_along(const ImuLog& imu, const PriorTrack& priors, const Calibration& calibration,
                     const Alignment& lead);

}  // namespace imu_batch

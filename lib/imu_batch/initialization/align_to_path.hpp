#pragma once

#include "imu_batch/initialization/alignment.hpp"

namespace imu_batch {

/// For positions that are too sparse to show accelerations: matches their steps with those of another
/// source's path, whose alignment is `lead`. The result has its own path. Its `accelerating` is the match of
/// the steps, whose gain is in units of the priors per metre, as ever. Nothing if fewer than two of them lie
/// on that path.
std::optional<Alignment> align_to_path(const AlignmentInput& input, const Alignment& lead);

}  // namespace imu_batch

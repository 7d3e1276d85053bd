#pragma once

#include "imu_batch/api/result.hpp"

namespace imu_batch {

/// Scores a track as evo_ape does: each pose of the shorter trajectory is paired with the nearest of the
/// other, if that is within 10 ms. Empty if fewer than three pairs are found.
std::optional<Evaluation> evaluate(const std::vector<TrackPoint>& track, const PriorTrack& truth);

}  // namespace imu_batch

#pragma once

#include "imu_batch/initialization/match.hpp"

namespace imu_batch {

using Cue = Correspondence;

inline Match match_cues(const std::vector<Cue>& cues,
                        const std::optional<Matrix3>& imu_R_prior = std::nullopt) {
  return match_correspondences(cues, imu_R_prior);
}

}  // namespace imu_batch

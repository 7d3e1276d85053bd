#pragma once

#include "imu_batch/geometry/types.hpp"

/// What the alignments of poses and of positions both go by.
namespace imu_batch {

struct PlausibilityThresholds {
  /// An offset is passed over if the IMU could cover this many times as many priors as it does there: a short
  /// overlap matches by chance.
  double overlap_shortfall = 2.5;
  /// In rad/s. No gyroscope has such a bias, so the match that gave it has failed.
  double absurd_gyro_bias = 1;
  /// With less than this share of the variance unexplained, a longer spacing has nothing to gain.
  double good_misfit = 0.05;
};
constexpr PlausibilityThresholds kPlausibility;

/// Of priors that are matched with the IMU: about half a period of the fastest motion that a platform makes.
constexpr Stamp kShortestSpacing = kSecond / 4;

inline bool overlaps_too_little(std::size_t covered, double possible) {
  return kPlausibility.overlap_shortfall * static_cast<double>(covered) < possible;
}

inline bool is_plausible_gyro_bias(const Vector3& bias) {
  return bias.norm() < kPlausibility.absurd_gyro_bias;
}

}  // namespace imu_batch

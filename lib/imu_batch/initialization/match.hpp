#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "imu_batch/geometry/so3.hpp"
#include "imu_batch/sensors/stamp.hpp"

namespace imu_batch {

/// The same vector, such as an angular rate, as the priors and as the IMU saw it.
struct Correspondence {
  Vector3 prior;
  Vector3 imu;
};

/// A robust fit of  pair.prior = gain * imu_R_prior^T * pair.imu + constant.
struct Match {
  std::size_t count = 0;
  Matrix3 imu_R_prior = Matrix3::Identity();
  double gain = 0;
  double gain_sigma = 1e9;
  double unexplained = 1;  ///< The share of the priors' variance that the fit leaves.
  double residual = 0;     ///< Per axis, in the priors' unit.
  double imu_spread = 0;   ///< Root mean square of the IMU's vectors around their mean.
  Vector3 prior_mean = Vector3::Zero();
  Vector3 imu_mean = Vector3::Zero();
  Matrix3 correlation = Matrix3::Zero();  ///< The weighted sum of imu * prior^T, around the means.

  /// The directions, in the IMU's frame and strongest first, in which both saw the same variation.
  /// Noise is not shared, so unlike the information in a graph this is not fooled by it.
  std::vector<Vector3> excited;
  bool mirrored = false;  ///< All three are clearly excited, and they only agree through a reflection.
};

/// With `imu_R_prior` given, only the gain and the constant are fitted.
Match match_correspondences(const std::vector<Correspondence>& pairs,
                            const std::optional<Matrix3>& imu_R_prior = std::nullopt);

struct OffsetSearch {
  Stamp offset = 0;
  double misfit = 1;
  double rival_misfit = 1;  ///< Of the best other dip.
};

/// The offset within `range` at which `misfit` is least. Of dips that are about as deep, as periodic
/// motion gives them, it takes the one nearest to `preferred`.
OffsetSearch search_offset(const std::function<double(Stamp)>& misfit, const Span& range, Stamp preferred);

}  // namespace imu_batch

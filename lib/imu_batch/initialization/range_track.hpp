#pragma once

#include "imu_batch/api/ranges.hpp"

namespace imu_batch {

/// The tag's positions from the ranges alone, about ten times a second wherever three surveyed anchors are in
/// view. If the anchors lie in one plane, the positions are on the side that `side` points to.
struct RangeTrack {
  PriorTrack positions;
  /// The median share of their lengths by which the ranges miss those positions.
  double relative_miss = 0;
};

RangeTrack track_from_ranges(const std::vector<SensorRow>& rows, const Anchors& anchors, const Vector3& side);

}  // namespace imu_batch

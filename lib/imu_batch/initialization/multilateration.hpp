#pragma once

#include <optional>
#include <vector>

#include "imu_batch/geometry/pose.hpp"

namespace imu_batch {

/// Points from distances alone, for starting values.

/// The plane that fits some points best.
struct Plane {
  Vector3 centre;
  Matrix3 axes;     ///< Its columns go from the normal to the direction in which the points spread most.
  Vector3 spreads;  ///< Their standard deviations along those.

  /// Empty if the points lie near one line, as fewer than three do.
  static std::optional<Plane> through(const std::vector<Vector3>& points);

  [[nodiscard]] Vector3 normal() const { return axes.col(0); }
  [[nodiscard]] double height_of(const Vector3& point) const { return normal().dot(point - centre); }
  [[nodiscard]] Vector3 mirrored(const Vector3& point) const {
    return point - 2 * height_of(point) * normal();
  }
  /// Whether the points are so near it that a place and its mirror image have almost the same distances.
  [[nodiscard]] bool is_flat() const;
};

/// A measured distance from a known point.
struct Distance {
  Vector3 from;
  double length;
};

struct Located {
  Vector3 place;
  double cost;  ///< Robust and without a unit: about one for each distance that is off by half a metre.
};

/// The place that fits the distances best on each side of their points' plane, the first one toward `side`.
/// Empty if those points lie near one line.
std::vector<Located> locate(const std::vector<Distance>& distances, const Vector3& side);

/// A measured distance between a point in the frame a and one in the frame b.
struct DistanceBetween {
  Vector3 in_a;
  Vector3 in_b;
  double length;
};

struct Registration {
  Pose a_T_b;
  double miss;  ///< In m: a robust mean of what is left of the distances.
};

/// The pose that fits the distances best near `start`. It only shifts, and turns about `axis`, which is in a.
Registration register_by_distances(const std::vector<DistanceBetween>& distances, const Pose& start,
                                   const Vector3& axis);

}  // namespace imu_batch

#pragma once

#include <string>

#include "imu_batch/geometry/geodetic.hpp"

namespace imu_batch {

/// One zone of UTM on WGS 84, or of UPS near a pole. It goes on beyond its edges and across the equator, so
/// that a trajectory has no jump.
class MapGrid {
 public:
  /// The standard zone of that place.
  explicit MapGrid(const Geodetic& place);

  struct Point {
    double easting = 0;  ///< In m, as is the northing.
    double northing = 0;
    double convergence = 0;  ///< The bearing of grid north, in degrees clockwise from true north.
    double scale = 1;        ///< Metres on the grid for each metre on the ellipsoid.
  };
  [[nodiscard]] Point at(const Geodetic& place) const;

  /// Its number and its hemisphere, as in "32N". The two polar zones are "N" and "S".
  [[nodiscard]] std::string zone() const;
  [[nodiscard]] int epsg() const;

 private:
  int zone_;  ///< Zero for UPS.
  bool is_north_;
};

}  // namespace imu_batch

#pragma once

#include <memory>

#include "imu_batch/geometry/types.hpp"

namespace imu_batch {

/// A place, on the WGS 84 ellipsoid.
struct Geodetic {
  double latitude = 0;  ///< In degrees, as is the longitude.
  double longitude = 0;
  double height = 0;  ///< Above the ellipsoid, in m.

  /// Longitudes may run from 0 to 360 too. Heights reach from the deepest sea to low orbits.
  [[nodiscard]] bool is_valid() const {
    return std::abs(latitude) <= 90 && longitude >= -180 && longitude <= 360 && height > -2e4 && height < 2e6;
  }
};

/// A place, and the rotation from the east-north-up axes there to those of a Cartesian frame.
struct PlaceAndAxes {
  Geodetic place;
  Matrix3 frame_R_local;
};

/// From Earth-centred, Earth-fixed coordinates.
PlaceAndAxes from_earth_centred(const Vector3& position);

/// The size of gravity on the turning ellipsoid, in m/s^2.
double normal_gravity(const Geodetic& place);

/// The Cartesian frame whose axes point east, north and up at its origin. It is exact at any distance.
class EastNorthUp {
 public:
  explicit EastNorthUp(const Geodetic& origin);

  /// Also gives the rotation from the axes at that place.
  [[nodiscard]] std::pair<Vector3, Matrix3> position_of(const Geodetic& place) const;
  /// Its longitude is from -180 to 180.
  [[nodiscard]] PlaceAndAxes place_at(const Vector3& position) const;

 private:
  struct Projection;
  std::shared_ptr<const Projection> projection_;
};

}  // namespace imu_batch

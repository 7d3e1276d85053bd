#include "imu_batch/geometry/map_grid.hpp"

#include <GeographicLib/PolarStereographic.hpp>
#include <GeographicLib/TransverseMercator.hpp>
#include <GeographicLib/UTMUPS.hpp>

namespace imu_batch {

MapGrid::MapGrid(const Geodetic& place)
    : zone_(GeographicLib::UTMUPS::StandardZone(place.latitude, place.longitude)),
      is_north_(place.latitude >= 0) {}

// UTMUPS::Forward refuses places far outside a zone, so this uses the projections beneath it.
MapGrid::Point MapGrid::at(const Geodetic& place) const {
  constexpr double kPolarOrigin = 2e6;
  constexpr double kFalseEasting = 5e5;
  Point point;
  if (zone_ == GeographicLib::UTMUPS::UPS) {
    GeographicLib::PolarStereographic::UPS().Forward(is_north_, place.latitude, place.longitude,
                                                     point.easting, point.northing, point.convergence,
                                                     point.scale);
    point.easting += kPolarOrigin;
    point.northing += kPolarOrigin;
    return point;
  }
  const double central_meridian = 6.0 * zone_ - 183;
  GeographicLib::TransverseMercator::UTM().Forward(central_meridian, place.latitude, place.longitude,
                                                   point.easting, point.northing, point.convergence,
                                                   point.scale);
  point.easting += kFalseEasting;
  if (!is_north_) point.northing += GeographicLib::UTMUPS::UTMShift();
  return point;
}

std::string MapGrid::zone() const {
  return (zone_ > 0 ? std::to_string(zone_) : "") + (is_north_ ? "N" : "S");
}

int MapGrid::epsg() const { return GeographicLib::UTMUPS::EncodeEPSG(zone_, is_north_); }

}  // namespace imu_batch

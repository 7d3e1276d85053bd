#include "imu_batch/geometry/geodetic.hpp"

#include <GeographicLib/LocalCartesian.hpp>
#include <GeographicLib/NormalGravity.hpp>

namespace imu_batch {
namespace {

Matrix3 from_rows(const std::vector<double>& entries) { return Matrix3::Map(entries.data()).transpose(); }

}  // namespace

PlaceAndAxes from_earth_centred(const Vector3& position) {
  Geodetic place;
  std::vector<double> rotation(9);
  GeographicLib::Geocentric::WGS84().Reverse(position.x(), position.y(), position.z(), place.latitude,
                                             place.longitude, place.height, rotation);
  return {place, from_rows(rotation)};
}

double normal_gravity(const Geodetic& place) {
  double north = 0;
  double up = 0;
  GeographicLib::NormalGravity::WGS84().Gravity(place.latitude, place.height, north, up);
  return std::hypot(north, up);
}

struct EastNorthUp::Projection : GeographicLib::LocalCartesian {
  using LocalCartesian::LocalCartesian;
};

EastNorthUp::EastNorthUp(const Geodetic& origin)
    : projection_(std::make_shared<const Projection>(origin.latitude, origin.longitude, origin.height)) {}

std::pair<Vector3, Matrix3> EastNorthUp::position_of(const Geodetic& place) const {
  Vector3 position;
  std::vector<double> rotation(9);
  projection_->Forward(place.latitude, place.longitude, place.height, position.x(), position.y(),
                       position.z(), rotation);
  return {position, from_rows(rotation)};
}

PlaceAndAxes EastNorthUp::place_at(const Vector3& position) const {
  Geodetic place;
  std::vector<double> rotation(9);
  projection_->Reverse(position.x(), position.y(), position.z(), place.latitude, place.longitude,
                       place.height, rotation);
  return {place, from_rows(rotation)};
}

}  // namespace imu_batch

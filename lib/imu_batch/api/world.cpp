#include "imu_batch/api/world.hpp"

#include "imu_batch/support/error.hpp"

namespace imu_batch {

std::optional<Earth> earth_of(const PriorTrack& track, const EstimatorOptions& options,
                              const Vector3& start) {
  const std::optional<Geodetic> origin = track.origin ? track.origin : options.world_origin;
  // A log from which gravity was removed has been through a filter that has its own idea of the Earth.
  const bool has_gravity = !options.calibration.gravity.isZero(0);
  if (options.earth == EarthModel::rotating && !origin) {
    throw input_error(
        "world.earth=rotating needs a place on the Earth; give fixes with latitudes and longitudes, or "
        "positions in east, north and up together with --set world.origin=[LATITUDE,LONGITUDE,HEIGHT]");
  }
  if (options.earth == EarthModel::rotating && !has_gravity)
    throw input_error(
        "world.earth=rotating needs gravity, and this IMU log has none in it; use world.earth=flat");
  if (options.earth == EarthModel::flat || !origin || !has_gravity) return std::nullopt;
  return Earth(*origin, start);
}

}  // namespace imu_batch

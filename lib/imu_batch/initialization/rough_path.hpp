#pragma once

#include <vector>

#include "imu_batch/factors/imu_residual.hpp"
#include "imu_batch/sensors/prior.hpp"

namespace imu_batch {

struct PathPoint {
  Stamp stamp = 0;  ///< On the IMU's clock.
  ImuState state{};
  bool is_seen = false;  ///< By a prior, and not only bridged by the IMU.
};

/// Starting values for the IMU's states, in the frame of one source: in m from its `local_origin`.
using RoughPath = std::vector<PathPoint>;

struct Alignment;

/// The path that one source gives, with the IMU.
RoughPath path_of(const ImuLog& imu, const PriorTrack& track, const Alignment& alignment);

/// Interpolated. Times outside the span get the nearest end.
ImuState state_on(const RoughPath& path, Stamp stamp);

/// The states at these times, carried there by the IMU. They may lie outside the span.
std::vector<ImuState> states_along(const RoughPath& path, const ImuLog& imu, const Vector3& gravity,
                                   const std::vector<Stamp>& stamps);

/// Where `path` has no priors for a while, and beyond its ends, takes the shape of `other`, whose frame may
/// be any. `gravity` is in the frame of `path`.
void fill_in(RoughPath& path, const RoughPath& other, const ImuLog& imu, const Vector3& gravity);

/// The rigid transform that best takes `other` onto `path`.
Pose register_path(const RoughPath& path, const RoughPath& other);

}  // namespace imu_batch

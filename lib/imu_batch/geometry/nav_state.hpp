#pragma once

#include "imu_batch/geometry/pose.hpp"

namespace imu_batch {

/// Attitude (world_R_body), and position and velocity in the world.
struct NavState {
  Quaternion rotation = Quaternion::Identity();
  Vector3 position = Vector3::Zero();
  Vector3 velocity = Vector3::Zero();

  [[nodiscard]] Pose pose() const { return {rotation, position}; }

  /// {R Exp(theta), P + R p, V + R v} for zeta = (theta, p, v): all three in the body frame.
  [[nodiscard]] NavState retract(const Vector9& zeta) const {
    const Pose moved = pose().retract(zeta.head<6>());
    return {moved.rotation, moved.position, velocity + rotation * part3(zeta, kVelocity)};
  }

  /// The inverse of `retract`.
  [[nodiscard]] Vector9 local_coordinates(const NavState& other) const {
    return (Vector9() << pose().local_coordinates(other.pose()),
            rotation.conjugate() * (other.velocity - velocity))
        .finished();
  }

  /// {R Exp(theta), P + p, V + v}: the perturbation that Jacobians and marginals refer to.
  [[nodiscard]] NavState plus(const Vector9& delta) const {
    return {(rotation * so3::exp(part3(delta, kRotation))).normalized(), position + part3(delta, kPosition),
            velocity + part3(delta, kVelocity)};
  }

  /// The inverse of `plus`: origin.plus(minus(origin)) is this state.
  [[nodiscard]] Vector9 minus(const NavState& origin) const {
    return (Vector9() << so3::log(origin.rotation.conjugate() * rotation), position - origin.position,
            velocity - origin.velocity)
        .finished();
  }
};

}  // namespace imu_batch

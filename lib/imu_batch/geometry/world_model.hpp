#pragma once

#include <optional>

#include "imu_batch/geometry/geodetic.hpp"
#include "imu_batch/geometry/nav_state.hpp"

namespace imu_batch {

/// In rad/s, against the stars.
constexpr double kEarthRate = 7.292115e-5;

/// The round, turning Earth, as seen from a Cartesian world that is fixed to it.
class Earth {
 public:
  /// The world's axes point east, north and up at `origin`. Positions count from `start`, which is in m from
  /// that origin.
  explicit Earth(const Geodetic& origin, const Vector3& start = Vector3::Zero());

  /// Its angular velocity in the world, in rad/s.
  [[nodiscard]] const Vector3& rate() const { return rate_; }
  /// Normal gravity at a position less that at the start, in m/s^2.
  [[nodiscard]] Vector3 gravity_change(const Vector3& position) const {
    return gravity(position) - start_gravity_;
  }
  /// Its derivative by the position, to within one per cent.
  [[nodiscard]] Matrix3 gravity_gradient(const Vector3& position) const;
  /// Its columns are the directions east, north and up at a position.
  [[nodiscard]] Matrix3 world_R_local(const Vector3& position) const;

 private:
  [[nodiscard]] Vector3 gravity(const Vector3& position) const;

  Vector3 rate_;
  Vector3 centre_;
  Vector3 start_gravity_;
};

/// How a body moves in the world, beyond what its IMU feels: equation (42) of docs/internals/method.md.
///
///     const WorldModel flat{{0, 0, -9.81}};
///     const WorldModel round{{0, 0, -normal_gravity(origin)}, Earth(origin)};
///     const NavState later = round.predict(now, measurement.delta, measurement.duration);
struct WorldModel {
  Vector3 gravity;               ///< At position zero, in m/s^2.
  std::optional<Earth> earth{};  ///< Without it, gravity is the same everywhere and the world does not turn.

  [[nodiscard]] Vector3 gravity_at(const Vector3& position) const {
    return earth ? Vector3(gravity + earth->gravity_change(position)) : gravity;
  }
  [[nodiscard]] Vector3 earth_rate() const { return earth ? earth->rate() : Vector3::Zero(); }

  /// What the Earth adds to a prediction on a flat world: a turn on the left of the attitude, and a position
  /// and a velocity in the world. The arguments are those of `predict`.
  [[nodiscard]] NavState earth_effect(const NavState& from, const NavState& delta, double dt) const;

  /// The state `dt` seconds later. `delta` is what the IMU has measured meanwhile, in its frame at the start.
  [[nodiscard]] NavState predict(const NavState& from, const NavState& delta, double dt) const;
};

}  // namespace imu_batch

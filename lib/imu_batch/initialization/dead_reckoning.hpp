#pragma once

#include <vector>

#include "imu_batch/geometry/nav_state.hpp"
#include "imu_batch/sensors/imu.hpp"

namespace imu_batch {

/// A log integrated once, without gravity, for look-ups in constant time. Its frame, the "gyro frame",
/// is the IMU's at the start, and drifts from the world as slowly as the bias is right.
class DeadReckoning {
 public:
  DeadReckoning() = default;

  /// Covers the part of `span` that the log does. Rates are multiplied by `gyro_unit` before the bias is
  /// taken off.
  DeadReckoning(const ImuLog& log, const Span& span, const Vector3& gyro_bias, double gyro_unit = 1);

  [[nodiscard]] const Span& span() const { return span_; }

  // Times outside the span get the nearest end.
  [[nodiscard]] Quaternion attitude(Stamp stamp) const;
  [[nodiscard]] Vector3 velocity(Stamp stamp) const;
  [[nodiscard]] Vector3 position(Stamp stamp) const;

  /// The specific force in the gyro frame, averaged as `second_difference` averages an acceleration.
  [[nodiscard]] Vector3 mean_force(Stamp a, Stamp b, Stamp c) const;

 private:
  struct Place {
    const NavState* before;
    double share;
  };
  [[nodiscard]] Place locate(Stamp stamp) const;

  Span span_;
  Stamp step_ = 1;
  std::vector<NavState> nodes_;
};

/// The acceleration of the parabola through three timed positions.
inline Vector3 second_difference(Stamp a, const Vector3& at_a, Stamp b, const Vector3& at_b, Stamp c,
                                 const Vector3& at_c) {
  return ((at_c - at_b) / to_seconds(c - b) - (at_b - at_a) / to_seconds(b - a)) * (2 / to_seconds(c - a));
}

/// Normalised linear interpolation: close to slerp for nearby rotations, and much cheaper.
inline Quaternion blend(const Quaternion& from, const Quaternion& to, double share) {
  return Quaternion(
      ((1 - share) * from.coeffs() + std::copysign(share, from.dot(to)) * to.coeffs()).normalized());
}

}  // namespace imu_batch

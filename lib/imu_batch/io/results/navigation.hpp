#pragma once

#include "imu_batch/io/results/run_record.hpp"

namespace imu_batch {

/// Of a latitude or a longitude in degrees: 0.01 mm.
constexpr int kDegreeDecimals = 10;

/// A state as navigation gives it: against north, east and down at its own place.
struct Navigation {
  Geodetic place;
  Vector3 velocity;  ///< North, east and down, in m/s.
  /// Roll, pitch and heading in rad, which turn north, east and down into forward, right and down. The
  /// heading is from 0 to 2 pi.
  Vector3 angles;
  Matrix3 position_covariance;  ///< North, east and down.
  Vector3 velocity_sigmas;
  Vector3 angle_sigmas;

  [[nodiscard]] Vector3 position_sigmas() const { return position_covariance.diagonal().cwiseSqrt(); }
};

/// From north, east and down to east, north and up, and back.
inline Matrix3 enu_R_ned() { return (Matrix3() << 0, 1, 0, 1, 0, 0, 0, 0, -1).finished(); }

/// The same angle from 0 to 2 pi.
double as_heading(double angle);

/// Converts the states of a run whose world is geodetic. The record must outlive it.
class Navigator {
 public:
  explicit Navigator(const RunRecord& record);

  [[nodiscard]] Navigation operator()(const StateEstimate& state) const;
  /// The place of a position in the output's world, and the rotation from that world to north, east and down
  /// there.
  [[nodiscard]] std::pair<Geodetic, Matrix3> local_frame(const Vector3& position) const;
  /// From the output frame's axes to forward, right and down.
  [[nodiscard]] const Matrix3& body_R_frame() const { return body_R_frame_; }

 private:
  const RunRecord& record_;
  EastNorthUp world_;
  Matrix3 body_R_frame_;
};

}  // namespace imu_batch

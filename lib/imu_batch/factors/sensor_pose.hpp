#pragma once

#include "imu_batch/geometry/nav_state.hpp"
#include "imu_batch/sensors/prior.hpp"

namespace imu_batch {

/// Where each part starts in a perturbation of a Calibration.
constexpr int kMounting = 0;       ///< imu_R_sensor Exp(delta), rad.
constexpr int kLeverArm = 3;       ///< In the IMU frame, m.
constexpr int kTimeOffset = 6;     ///< Seconds.
constexpr int kLogScale = 7;       ///< The natural logarithm of the scale.
constexpr int kGravityVector = 8;  ///< In the world, m/s^2.
constexpr int kCalibrationSize = 11;

/// The derivatives of (rotation, position) of a sensor by NavState::plus and by the calibration.
struct SensorJacobians {
  RowMatrix<6, kNavSize> by_state;
  RowMatrix<6, kCalibrationSize> by_calibration;
};

/// world_T_sensor, in metres, `lead` seconds after `state`, while the IMU turns at `rate` and keeps its
/// velocity. The lead is what remains of the time offset once a state has been put near the prior.
Pose sensor_pose(const NavState& state, const Pose& imu_T_sensor, const Vector3& rate, double lead,
                 SensorJacobians* jacobians = nullptr);

/// The unwhitened residual of a prior: (Log(measured^T R), p / scale - measured).
///
/// It stays in the priors' unit of length, because scaling their noise up with them would reward too
/// small a scale. `jacobians` comes from `sensor_pose`, and is changed into that of the residual.
Vector6 prior_residual(const Pose& world_T_sensor, double scale, const Pose& measured,
                       SensorJacobians* jacobians = nullptr);

}  // namespace imu_batch

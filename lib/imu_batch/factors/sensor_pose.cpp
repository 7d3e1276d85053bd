#include "imu_batch/factors/sensor_pose.hpp"

namespace imu_batch {

[[gnu::flatten]] Pose sensor_pose(const NavState& state, const Pose& imu_T_sensor, const Vector3& rate,
                                  double lead, SensorJacobians* jacobians) {
  const Pose state_T_sensor = Pose{so3::exp(lead * rate), Vector3::Zero()} * imu_T_sensor;
  if (jacobians != nullptr) {
    const Matrix3 world_R_state = state.rotation.toRotationMatrix();
    auto& by_state = jacobians->by_state.setZero();
    block3(by_state, kRotation, kRotation) = state_T_sensor.rotation.conjugate().toRotationMatrix();
    block3(by_state, kPosition, kRotation) = world_R_state * so3::hat(-state_T_sensor.position);
    block3(by_state, kPosition, kPosition).setIdentity();
    block3(by_state, kPosition, kVelocity).diagonal().setConstant(lead);
    auto& by_calibration = jacobians->by_calibration.setZero();
    block3(by_calibration, kRotation, kMounting).setIdentity();
    block3(by_calibration, kPosition, kLeverArm) = world_R_state * so3::exp(lead * rate).toRotationMatrix();
    by_calibration.block<3, 1>(kRotation, kTimeOffset) = imu_T_sensor.rotation.conjugate() * rate;
    by_calibration.block<3, 1>(kPosition, kTimeOffset) =
        state.velocity + world_R_state * rate.cross(state_T_sensor.position);
  }
  return Pose{state.rotation, state.position + lead * state.velocity} * state_T_sensor;
}

[[gnu::flatten]] Vector6 prior_residual(const Pose& world_T_sensor, double scale, const Pose& measured,
                                        SensorJacobians* jacobians) {
  const Vector3 rotation_residual = so3::log(measured.rotation.conjugate() * world_T_sensor.rotation);
  const Vector3 position = world_T_sensor.position / scale;
  if (jacobians != nullptr) {
    const Matrix3 h_inverse = so3::right_jacobian_inverse(rotation_residual);
    auto& by_state = jacobians->by_state;
    block3(by_state, kRotation, kRotation) = (h_inverse * block3(by_state, kRotation, kRotation)).eval();
    by_state.bottomRows<3>() *= 1 / scale;
    auto& by_calibration = jacobians->by_calibration;
    block3(by_calibration, kRotation, kMounting) = h_inverse;
    auto by_offset = by_calibration.block<3, 1>(kRotation, kTimeOffset);
    by_offset = (h_inverse * by_offset).eval();
    by_calibration.bottomRows<3>() *= 1 / scale;
    by_calibration.block<3, 1>(kPosition, kLogScale) = -position;
  }
  return (Vector6() << rotation_residual, position - measured.position).finished();
}

}  // namespace imu_batch

#include "imu_batch/factors/calibration_space.hpp"

namespace imu_batch {

CalibrationMove calibration_move(const Calibration& from, const Calibration& to) {
  CalibrationMove move;
  part3(move, kMounting) = so3::log(from.imu_T_sensor.rotation.conjugate() * to.imu_T_sensor.rotation);
  part3(move, kLeverArm) = to.imu_T_sensor.position - from.imu_T_sensor.position;
  move(kTimeOffset) = to_seconds(to.time_offset - from.time_offset);
  move(kLogScale) = std::log(to.scale / from.scale);
  part3(move, kGravityVector) = so3::log(so3::between(from.gravity, to.gravity));
  return move;
}

Calibration moved(const Calibration& from, const CalibrationMove& move) {
  return {.imu_T_sensor = {from.imu_T_sensor.rotation * so3::exp(part3(move, kMounting)),
                           from.imu_T_sensor.position + part3(move, kLeverArm)},
          .time_offset = from.time_offset + from_seconds(std::clamp(move(kTimeOffset), -1e6, 1e6)),
          .scale = from.scale * std::exp(move(kLogScale)),
          .gravity = so3::exp(part3(move, kGravityVector)) * from.gravity};
}

CalibrationSpace::Point CalibrationSpace::at(const Eigen::VectorXd& coordinates) const {
  const CalibrationMove move = basis.lazyProduct(coordinates);
  Point point{moved(reference, move), basis};
  const Matrix3 by_mounting = so3::right_jacobian(part3(move, kMounting));
  const Matrix3 by_tilt = so3::hat(-point.value.gravity) * so3::right_jacobian(-part3(move, kGravityVector));
  point.derivative.middleRows<3>(kMounting) = by_mounting.lazyProduct(basis.middleRows<3>(kMounting));
  point.derivative.middleRows<3>(kGravityVector) = by_tilt.lazyProduct(basis.middleRows<3>(kGravityVector));
  return point;
}

}  // namespace imu_batch

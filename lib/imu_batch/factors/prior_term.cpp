#include "imu_batch/factors/prior_term.hpp"

namespace imu_batch {

Vector6 prior_error(const PriorTerm& prior, Stamp state_stamp, const NavState& state,
                    const Calibration& calibration, SensorJacobians* jacobians) {
  const double lead = to_seconds(prior.stamp + calibration.time_offset - state_stamp);
  const Pose pose = sensor_pose({state.rotation, state.position, prior.velocity.value_or(state.velocity)},
                                calibration.imu_T_sensor, prior.rate, lead, jacobians);
  if (jacobians != nullptr && prior.velocity) block3(jacobians->by_state, kPosition, kVelocity).setZero();
  return prior_residual(pose, calibration.scale, prior.measured, jacobians);
}

[[gnu::flatten]] Vector6 whitened_prior(const PriorTerm& prior, Stamp state_stamp, const NavState& state,
                                        const Vector6& correlated_error, const Calibration& calibration,
                                        SensorJacobians* jacobians) {
  const Vector6 error = prior_error(prior, state_stamp, state, calibration, jacobians) + correlated_error;
  if (jacobians != nullptr) {
    jacobians->by_state = whiten(prior, jacobians->by_state);
    jacobians->by_calibration = whiten(prior, jacobians->by_calibration);
  }
  return whiten(prior, error);
}

}  // namespace imu_batch

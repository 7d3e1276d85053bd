#pragma once

#include <optional>

#include "imu_batch/factors/sensor_pose.hpp"

namespace imu_batch {

/// A prior, tied to the state nearest to it.
struct PriorTerm {
  std::size_t state = 0;
  Stamp stamp = 0;  ///< On the priors' clock.
  Pose measured{};
  Vector3 rate = Vector3::Zero();                ///< The IMU's angular rate then, without bias.
  Matrix3 rotation_whitening = Matrix3::Zero();  ///< Zero for a position alone.
  Matrix3 position_whitening = Matrix3::Zero();
  /// If set, it carries the state to the prior's time in place of the state's own velocity. Through that one,
  /// a solve could move the time offset just to let the velocity's noise fit the priors'.
  std::optional<Vector3> velocity{};
  PoseAxes unknown{};  ///< Its whitening is zero on these.
};

/// `prior_residual` of the `sensor_pose` that the prior's state, which is at `state_stamp`, predicts.
Vector6 prior_error(const PriorTerm& prior, Stamp state_stamp, const NavState& state,
                    const Calibration& calibration, SensorJacobians* jacobians = nullptr);

/// Applies a prior's whitening to the (rotation, position) rows of a residual or of its derivative.
template <typename Rows>
Rows whiten(const PriorTerm& prior, Rows rows) {
  rows.template topRows<3>() = prior.rotation_whitening.lazyProduct(rows.template topRows<3>()).eval();
  rows.template bottomRows<3>() = prior.position_whitening.lazyProduct(rows.template bottomRows<3>()).eval();
  return rows;
}

/// The whitened residual before the robust loss, equation (4) of docs/internals/method.md. Its derivative by
/// the correlated error is the whitening.
Vector6 whitened_prior(const PriorTerm& prior, Stamp state_stamp, const NavState& state,
                       const Vector6& correlated_error, const Calibration& calibration,
                       SensorJacobians* jacobians = nullptr);

}  // namespace imu_batch

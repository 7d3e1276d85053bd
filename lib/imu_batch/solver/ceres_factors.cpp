#include "imu_batch/solver/ceres_factors.hpp"

#include "imu_batch/factors/whitening.hpp"

namespace imu_batch {

template <int Size, StateBlocks Blocks>
BasicImuFactor<Size, Blocks>::BasicImuFactor(const WhitenedImu<Size>& model,
                                             const std::optional<Vector3>& gravity)
    : TangentCost(Size), model_(model), gravity_(gravity) {
  for (int state = 0; state < 2; ++state) {
    add_block(Blocks == StateBlocks::nav_state ? kNavBlockSize : kPoseBlockSize, true);
    if (Blocks == StateBlocks::pose_and_velocity) add_block(3);
  }
  add_block(6);
  if (Size == kStateSize) add_block(6);
  if (!gravity_) add_block(3);
}

template <int Size, StateBlocks Blocks>
Eigen::VectorXd BasicImuFactor<Size, Blocks>::evaluate(const double* const* parameters,
                                                       Eigen::MatrixXd* jacobian) const {
  std::array<ImuState, 2> states;
  for (ImuState& state : states) {
    const double* first = *parameters++;
    state.nav =
        Blocks == StateBlocks::nav_state ? nav_state_from(first) : nav_state_from(first, *parameters++);
  }
  states[0].bias = bias_from(*parameters++);
  if (Size == kStateSize) states[1].bias = bias_from(*parameters++);
  const Vector3 gravity = gravity_ ? *gravity_ : Vector3(*parameters);
  if (jacobian == nullptr) return model_.evaluate(states[0], states[1], gravity);
  typename WhitenedImu<Size>::Jacobian whole;
  const Vector<Size> residual = model_.evaluate(states[0], states[1], gravity, &whole);
  *jacobian = whole.leftCols(jacobian->cols());
  return residual;
}

template class BasicImuFactor<kNavSize, StateBlocks::pose_and_velocity>;
template class BasicImuFactor<kNavSize, StateBlocks::nav_state>;
template class BasicImuFactor<kStateSize, StateBlocks::pose_and_velocity>;
template class BasicImuFactor<kStateSize, StateBlocks::nav_state>;

BiasBetweenFactor::BiasBetweenFactor(const ImuPreintegrator& preintegrator)
    : BiasBetweenFactor(sqrt_information<6>(
          bias_walk_covariance(preintegrator.options().noise, preintegrator.measurement().duration))) {}

BiasBetweenFactor::BiasBetweenFactor(const Matrix6& sqrt_information)
    : TangentCost(6), sqrt_information_(sqrt_information) {
  add_block(6);
  add_block(6);
}

Eigen::VectorXd BiasBetweenFactor::evaluate(const double* const* parameters,
                                            Eigen::MatrixXd* jacobian) const {
  if (jacobian != nullptr) *jacobian << -sqrt_information_, sqrt_information_;
  return sqrt_information_ * (Vector6(parameters[1]) - Vector6(parameters[0]));
}

}  // namespace imu_batch

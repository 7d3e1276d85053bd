#include "imu_batch/measurements/standstill.hpp"

namespace imu_batch {
namespace {

struct RestThresholds {
  /// A platform that stands may still move by this share of what its IMU cannot tell from noise.
  double unseen_share = 0.2;
  /// In s: for the velocity, that is over about the period at which a platform rocks.
  double rocking_time = 1;
  /// In rad/sqrt(s) and m/sqrt(s). Stiffer factors would make the normal equations lose their digits.
  double least_turning = 2e-6;
  double least_moving = 2e-5;
};
constexpr RestThresholds kRest;

}  // namespace

Vector6 rest_densities(const QuietStretch& stretch) {
  const double turning = std::max(kRest.unseen_share * stretch.gyro_density, kRest.least_turning);
  const double moving =
      std::max(kRest.unseen_share * kRest.rocking_time * stretch.accel_density, kRest.least_moving);
  return (Vector6() << Vector3::Constant(turning), Vector3::Constant(moving)).finished();
}

void Standstill::linearize(const FactorGraph& graph, const Variables& values, const Chunk& states,
                           const FactorSink& use) const {
  FactorBuilder builder(graph.registry, {6, {0, kNavSize}, true, {intrinsics_.id()}});
  // The motion counts as the IMU reads it. Otherwise a larger gain would be rewarded for shrinking the noise.
  const ImuIntrinsics gains = intrinsics_.at(graph.registry, values);
  Matrix<6, kIntrinsicsSize> by_gains = Matrix<6, kIntrinsicsSize>::Zero();
  auto by_state = as_matrix<6, kNavSize>(builder.factor().by_state);
  auto by_next = as_matrix<6, kNavSize>(builder.factor().by_next);
  for (std::size_t i = states.begin; i < std::min(states.end, graph.stamps.size() - 1); ++i) {
    const QuietStretch& stretch = stretches_[index_before(stretches_, graph.stamps[i])];
    if (graph.stamps[i] < stretch.stamp || graph.stamps[i + 1] > stretch.end) continue;
    const double root = std::sqrt(to_seconds(graph.stamps[i + 1] - graph.stamps[i]));
    const Vector6 densities = rest_densities(stretch);
    const double turning = 1 / (root * densities(kRotation));
    const double moving = root / densities(kPosition);
    const NavState& nav = values.states[i].nav;
    const Vector3 turn = so3::log(nav.rotation.conjugate() * values.states[i + 1].nav.rotation);
    const Matrix3 imu_R_world = nav.rotation.conjugate().toRotationMatrix();
    const Vector3 velocity = imu_R_world * nav.velocity;
    const Matrix3 by_turn = turning * gains.gyroscope;
    const Matrix3 by_velocity = moving * gains.accelerometer;
    const Matrix3 h_inverse = so3::right_jacobian_inverse(turn);
    as_matrix(builder.factor().border).col(0) << by_turn * turn, by_velocity * velocity;
    block3(by_next, 0, kRotation) = by_turn * h_inverse;
    block3(by_state, 0, kRotation) = -by_turn * h_inverse.transpose();
    block3(by_state, 3, kRotation) = by_velocity * so3::hat(velocity);
    block3(by_state, 3, kVelocity) = by_velocity * imu_R_world;
    for (int axis = 0; axis < 3; ++axis) {
      block3(by_gains, 3, 3 * axis).diagonal().setConstant(moving * velocity(axis));
      block3(by_gains, 0, 9 + 3 * axis).diagonal().setConstant(turning * turn(axis));
    }
    builder.set_by_global(intrinsics_.id(), by_gains);
    use(builder.finish(i, i));
  }
}

}  // namespace imu_batch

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
  FactorBuilder builder(graph.registry, {6, {0, kNavSize}, true});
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
    as_matrix(builder.factor().border).col(0) << turning * turn, moving * nav.velocity;
    block3(by_next, 0, kRotation) = turning * so3::right_jacobian_inverse(turn);
    block3(by_state, 0, kRotation) = -block3(by_next, 0, kRotation).transpose();
    block3(by_state, 3, kVelocity).diagonal().setConstant(moving);
    use(builder.finish(i, i));
  }
}

}  // namespace imu_batch

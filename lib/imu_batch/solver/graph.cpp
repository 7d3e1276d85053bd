#include "imu_batch/solver/graph.hpp"

#include "imu_batch/support/parallel.hpp"

namespace imu_batch {

[[gnu::flatten]] Vector6 whitened_prior(const Graph& graph, const PriorTerm& prior, const NavState& state,
                                        const Vector6& drift, const Calibration& calibration,
                                        SensorJacobians* jacobians) {
  const double lead = to_seconds(prior.stamp + calibration.time_offset - graph.stamps[prior.state]);
  const Pose pose = sensor_pose(state, calibration.imu_T_sensor, prior.rate, lead, jacobians);
  Vector6 residual = prior_residual(pose, calibration.scale, prior.measured, jacobians) + drift;
  const auto whiten = [&prior](auto& rows) {
    rows.template topRows<3>() = prior.rotation_whitening.lazyProduct(rows.template topRows<3>()).eval();
    rows.template bottomRows<3>() =
        prior.position_whitening.lazyProduct(rows.template bottomRows<3>()).eval();
  };
  whiten(residual);
  if (jacobians != nullptr) {
    whiten(jacobians->by_state);
    if (graph.calibration.size() > 0) whiten(jacobians->by_calibration);
  }
  return residual;
}

DriftStep drift_step(const Graph& graph, std::size_t i) {
  const DriftModel& model = *graph.drift;
  if (i == 0) return {Vector6::Zero(), model.sigma.cwiseInverse()};
  const Vector6 kept = (-to_seconds(graph.stamps[i] - graph.stamps[i - 1]) / model.time.array()).exp();
  return {kept, (model.sigma.array() * (1 - kept.array().square()).sqrt()).inverse()};
}

Vector15 whitened_anchor(const Anchor& anchor, const ImuState& state, Matrix15& jacobian) {
  const Vector15 offset = state.minus(anchor.mean);
  jacobian.setIdentity();
  block3(jacobian, kRotation, kRotation) = so3::right_jacobian_inverse(part3(offset, kRotation));
  jacobian = anchor.weight.asDiagonal() * jacobian;
  return anchor.weight.cwiseProduct(offset);
}

std::vector<Vector6> whitened_priors(const Graph& graph, const Values& values) {
  const Calibration calibration = graph.calibration.at(values.calibration).value;
  std::vector<Vector6> residuals(graph.priors.size());
  for_each_chunk(residuals.size(), 1024, [&](Chunk chunk) {
    for (std::size_t k = chunk.begin; k < chunk.end; ++k) {
      const PriorTerm& prior = graph.priors[k];
      residuals[k] = whitened_prior(graph, prior, values.states[prior.state].nav, values.drifts[prior.state],
                                    calibration);
    }
  });
  return residuals;
}

}  // namespace imu_batch

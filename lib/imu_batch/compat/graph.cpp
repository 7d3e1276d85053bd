#include "imu_batch/compat/graph.hpp"

#include "imu_batch/compat/translation.hpp"

namespace imu_batch {

Vector6 whitened_prior(const Graph& graph, const PriorTerm& prior, const NavState& state,
                       const Vector6& drift, const Calibration& calibration, SensorJacobians* jacobians) {
  return whitened_prior(prior, graph.stamps[prior.state], state, drift, calibration, jacobians);
}

DriftStep drift_step(const Graph& graph, std::size_t i) {
  DriftStep result;
  for (int row = 0; row < 6; ++row) {
    const auto step =
        GaussMarkovStep::to_state(graph.stamps, i, graph.drift->sigma(row), graph.drift->time(row));
    result.kept(row) = step.kept;
    result.weight(row) = step.weight;
  }
  return result;
}

std::vector<Vector6> whitened_priors(const Graph& graph, const Values& values) {
  const detail::GraphTranslation translation(graph, values);
  return translation.priors.whitened_residuals(translation.graph, translation.variables);
}

}  // namespace imu_batch

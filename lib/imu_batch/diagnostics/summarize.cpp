#include "imu_batch/diagnostics/summarize.hpp"

#include "imu_batch/diagnostics/fit.hpp"
#include "imu_batch/solver/marginals.hpp"

namespace imu_batch {
namespace {

std::vector<VariableEstimate> named_variables(const JointModel& model) {
  const Registry& registry = model.registry();
  std::vector<VariableEstimate> variables;
  for (GlobalId id{0}; id.index < std::ssize(registry.globals); ++id.index) {
    const GlobalVariable& global = registry[id];
    if (global.key.empty()) continue;
    const Eigen::VectorXd value = model.values().value(registry, id);
    const Eigen::VectorXd sigma = value_sigmas(registry, model.chain(), id);
    variables.push_back(
        {global.key, global.unit, {value.begin(), value.end()}, {sigma.begin(), sigma.end()}});
  }
  return variables;
}

std::vector<NoiseEstimate> named_noise(const JointModel& model, const GraphFit& fit) {
  std::vector<NoiseEstimate> noise;
  for (std::size_t k = 0; k < fit.by_noise.size(); ++k) {
    const NoiseParameter& parameter = model.registry().noise[k];
    if (parameter.key.empty()) continue;
    noise.push_back({parameter.key, fmt::format("{} [{}]", parameter.key, parameter.unit), parameter.key,
                     Vector3::Constant(parameter.value()), Vector3::Constant(parameter.given),
                     model.options().estimate_noise && parameter.tuned, fit.by_noise[k]});
  }
  return noise;
}

std::vector<PriorFit> measure_priors(const JointModel& model) {
  const PoseFactors& factors = model.poses().factors();
  const Calibration calibration = model.calibration();
  const std::vector<Vector6> residuals = factors.whitened_residuals(model.graph(), model.values());
  const PriorClock clock = model.clock();
  std::vector<PriorFit> fits(residuals.size());
  for (std::size_t k = 0; k < residuals.size(); ++k) {
    const PriorTerm& prior = factors.priors[k];
    const Vector6 error =
        prior_error(prior, model.graph().stamps[prior.state], model.values().states[prior.state].nav,
                    at_prior(calibration, clock, prior.stamp));
    fits[k] = {prior.stamp,
               calibration.scale * (prior.measured.position + model.calibration_variable().origin()),
               calibration.scale * part3(error, kPosition).norm(),
               factors.has_attitude ? part3(error, kRotation).norm() : 0,
               std::sqrt(residuals[k].squaredNorm() / factors.prior_size()),
               factors.loss.at(residuals[k].squaredNorm()).weight};
  }
  return fits;
}

}  // namespace

void summarize(const JointModel& model, EstimateSummary& summary) {
  const FactorGraph& graph = model.graph();
  GraphFit fit = measure_fit(graph, model.values(), model.chain());
  summary.further_variables = named_variables(model);
  summary.further_noise = named_noise(model, fit);
  summary.further_residuals.clear();
  for (std::size_t k = 0; k < graph.factor_sets.size(); ++k) {
    const FactorSet& set = *graph.factor_sets[k];
    if (&set == &model.imu().factors()) {
      summary.links = std::move(fit.by_set[k]);
    } else if (!set.name().empty()) {
      summary.further_residuals.push_back({set.name(), std::move(fit.by_set[k])});
    }
  }

  // The IMU and the priors have members of their own.
  for (int value = 0; value < ImuNoiseModel::kLevels; ++value)
    summary.fit.at(value) = fit.by_noise.at(model.imu().factors().noise.at(value).index);
  for (int half = 0; half < kPoseHalves; ++half) {
    FitStatistic& whole = summary.fit.at(kRotationSigma + half);
    whole = fit.by_noise.at(model.poses().noise_ids(half).white.index);
    if (const NoiseId other = model.poses().other_noise_ids(half).white)
      whole += fit.by_noise.at(other.index);
  }
  summary.priors = measure_priors(model);
  Vector6 bias = Vector6::Zero();
  for (const ImuState& state : model.values().states) bias += state.bias.vector();
  summary.mean_bias = ImuBias{}.plus(bias / static_cast<double>(graph.stamps.size()));
}

}  // namespace imu_batch

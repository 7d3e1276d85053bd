#include "imu_batch/diagnostics/summarize.hpp"

#include "imu_batch/diagnostics/fit.hpp"
#include "imu_batch/solver/marginals.hpp"

namespace imu_batch {
namespace {

std::vector<VariableEstimate> named_variables(const JointModel& model, const Covariance& covariance) {
  const Registry& registry = model.registry();
  std::vector<VariableEstimate> variables;
  for (GlobalId id{0}; id.index < std::ssize(registry.globals); ++id.index) {
    const GlobalVariable& global = registry[id];
    if (global.key.empty()) continue;
    const Eigen::VectorXd value = model.values().value(registry, id);
    const Eigen::VectorXd sigma = value_sigmas(registry, covariance.of_globals(), id);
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
                     model.options().estimate_noise && parameter.tuned, fit.by_noise[k],
                     model.registry().relative_error({NoiseId{static_cast<int>(k)}})});
  }
  return noise;
}

/// The rows of a displaced stretch still tell the motion within it, but to a user they are outliers.
void mark_displaced(const SourceFaults& faults, double scale, std::vector<PriorFit>& fits) {
  for (const SourceFault& fault : faults) {
    for (PriorFit& fit : fits) {
      if (fault.is_step() || !fault.rows.contains(fit.stamp)) continue;
      fit.position += scale * part3(fault.size, kFaultShift);
      fit.position_error = std::max(fit.position_error, scale * part3(fault.size, kFaultShift).norm());
      fit.rotation_error = std::max(
          fit.rotation_error, (part3(fault.size, kFaultTurn) + part3(fault.size, kFaultMounting)).norm());
      fit.weight = 0;
    }
  }
}

std::vector<PriorFit> measure_priors(const JointModel& model, std::size_t source) {
  const FactorGraph& graph = model.graph();
  const PoseFactors& factors = model.poses(source).factors();
  const Calibration calibration = model.calibration(source);
  const Vector3 origin = model.world_origin();
  const std::vector<Vector6> residuals = factors.whitened_residuals(graph, model.values());
  const PriorClock clock = model.clock(source);
  std::vector<PriorFit> fits(residuals.size());
  const auto fit_of = [&](std::size_t k) -> PriorFit {
    const PriorTerm& prior = factors.priors[k];
    const Vector6 error =
        factors.error(graph, model.values(), prior, at_prior(calibration, clock, prior.stamp));
    return {prior.stamp,
            origin + factors.frame_at(graph, model.values(), prior)
                         .to_world(prior.measured.position, calibration.scale),
            calibration.scale * part3(error, kPosition).norm(),
            factors.has_attitude ? part3(error, kRotation).norm() : 0,
            std::sqrt(residuals[k].squaredNorm() / factors.prior_size()),
            factors.weight_of(prior, residuals[k])};
  };
  for_each_chunk(fits.size(), 1024, [&](Chunk chunk) {
    for (std::size_t k = chunk.begin; k < chunk.end; ++k) fits[k] = fit_of(k);
  });
  mark_displaced(model.faults(source), calibration.scale, fits);
  for (const JointModel::Jump& jump : model.followed_jumps()) {
    for (PriorFit& fit : fits) {
      if (model.poses(source).placed(fit.stamp) >= jump.stamp) fit.position += jump.size;
    }
  }
  if (factors.frame != nullptr) factors.frame->add_rejected_steps(graph, model.values(), fits);
  return fits;
}

FitStatistic fit_of_half(const PoseMeasurement& poses, const GraphFit& fit, int half) {
  FitStatistic whole = fit.by_noise.at(poses.noise_ids(half).white.index);
  if (const NoiseId other = poses.other_noise_ids(half).white) whole += fit.by_noise.at(other.index);
  return whole;
}

std::optional<DriftResult> drift_of(const JointModel& model, std::size_t source, const GraphFit& fit) {
  const SourceFrame* frame = model.poses(source).factors().frame;
  return frame != nullptr ? frame->drift(model.graph(), model.values(), fit.by_noise) : std::nullopt;
}

/// Of a source that has a frame, at its first prior.
void measure_frame(const JointModel& model, const Covariance& covariance, std::size_t source,
                   SourceSummary& summary) {
  const PoseFactors& factors = model.poses(source).factors();
  const PriorTerm& first = factors.priors.front();
  const Frame frame = factors.frame_at(model.graph(), model.values(), first);
  const Vector3 arm =
      frame.to_world(-factors.calibration->origin(), model.calibration(source).scale) - frame.anchor;
  const Vector3 origin = model.world_origin();
  summary.world_T_frame = {frame.rotation, origin + frame.anchor + arm};

  FactorBuilder::Shape shape{6, {0, kNavSize}, false, {factors.calibration->id()}};
  factors.frame->extend(model.registry(), shape);
  FactorBuilder builder(model.registry(), shape);
  for (const auto& [owner, by_log_scale] : {std::pair(kWorldSource, origin), {source, arm}}) {
    Matrix<6, kCalibrationSize> by_calibration = Matrix<6, kCalibrationSize>::Zero();
    by_calibration.block<3, 1>(kPosition, kLogScale) = by_log_scale;
    builder.set_by_global(model.calibration_variable(owner).id(), by_calibration);
  }
  FrameJacobian by_frame = FrameJacobian::Identity();
  block3(by_frame, kPosition, kRotation) = so3::hat(-arm) * frame.rotation.toRotationMatrix();
  factors.frame->differentiate(model.values(), first, by_frame, builder);
  Workspace memory;
  const Block spread = memory.as(6, 6);
  project_covariance(builder.finish(0, first.state), covariance, spread);
  summary.frame_sigma = as_matrix<6, 6>(spread).diagonal().cwiseMax(0).cwiseSqrt();
}

void summarize_source(const JointModel& model, const Covariance& covariance, std::size_t source,
                      const GraphFit& fit, SourceSummary& summary) {
  const PoseMeasurement& poses = model.poses(source);
  summary.name = model.name(source);
  summary.has_attitude = poses.track().has_attitude;
  if (source != kWorldSource) measure_frame(model, covariance, source, summary);
  const PoseNoiseModel noise = poses.noise(model.registry());
  summary.noise = {noise[kRotationHalf].in_use(1),
                   noise[kPositionHalf].in_use(model.calibration(source).scale)};
  summary.fit = {fit_of_half(poses, fit, kRotationHalf), fit_of_half(poses, fit, kPositionHalf)};
  for (int half = 0; half < kPoseHalves; ++half)
    summary.noise_errors.at(half) =
        model.registry().relative_error({poses.noise_ids(half).white, poses.noise_ids(half).correlated});
  summary.widening = {noise[kRotationHalf].widening, noise[kPositionHalf].widening};
  summary.row_sigmas = {row_sigma(poses.track(), kRotationHalf),
                        model.calibration(source).scale * row_sigma(poses.track(), kPositionHalf)};
  noise[kPositionHalf].other_axes.maxCoeff(&summary.vertical_axis);
  if (!model.receivers.empty()) summary.receiver = model.receivers[source];
  summary.drift = drift_of(model, source, fit);
  if (poses.track().is_guide) return;
  summary.priors = measure_priors(model, source);
  summary.priors_outside = poses.track().rows.size() - summary.priors.size();
}

}  // namespace

void summarize(const JointModel& model, const Covariance& covariance, EstimateSummary& summary,
               std::vector<SourceSummary>& sources) {
  const FactorGraph& graph = model.graph();
  GraphFit fit = measure_fit(graph, model.values(), covariance);
  summary.further_variables = named_variables(model, covariance);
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

  summary.earth_rotates = model.world().earth.has_value();
  summary.has_priors = !model.is_guided();
  summary.states = graph.stamps.size();
  summary.noise.imu = model.imu_noise();
  for (int value = 0; value < ImuNoiseModel::kLevels; ++value) {
    const NoiseId id = model.imu().factors().noise.at(value);
    summary.fit.at(value) = fit.by_noise.at(id.index);
    summary.noise_errors.at(value) = graph.registry.relative_error({id});
  }
  summary.decisions = model.decisions;
  summary.assemblies = model.pool().assemblies();
  sources.resize(std::max(sources.size(), model.sources()));
  for (std::size_t k = 0; k < model.sources(); ++k) summarize_source(model, covariance, k, fit, sources[k]);

  Vector6 bias = Vector6::Zero();
  for (const ImuState& state : model.values().states) bias += state.bias.vector();
  summary.mean_bias = ImuBias{}.plus(bias / static_cast<double>(graph.stamps.size()));
}

}  // namespace imu_batch

#include "imu_batch/diagnostics/audit.hpp"

#include "imu_batch/api/source_messages.hpp"
#include "imu_batch/diagnostics/fit_checks.hpp"
#include "imu_batch/diagnostics/imu_checks.hpp"
#include "imu_batch/diagnostics/motion_check.hpp"
#include "imu_batch/diagnostics/rival_check.hpp"
#include "imu_batch/diagnostics/runaway.hpp"
#include "imu_batch/diagnostics/scale_wander.hpp"
#include "imu_batch/diagnostics/source_checks.hpp"

namespace imu_batch {
namespace {

std::vector<NoiseEstimate> all_noise(const JointModel& model, const std::vector<SourceSummary>& sources,
                                     const EstimateSummary& summary) {
  std::vector<NoiseEstimate> all = imu_noise_estimates(summary, model.options());
  for (std::size_t k = 0; !model.is_guided() && k < model.sources(); ++k) {
    for (NoiseEstimate noise : noise_estimates(sources[k], model.source(k).options)) {
      noise.key.replace(0, noise.key.find('.') + 1, key_prefix(model.name(k)));
      all.push_back(std::move(noise));
    }
  }
  all.insert(all.end(), summary.further_noise.begin(), summary.further_noise.end());
  return all;
}

/// By the place in the list of the sources' summaries.
const EstimatorOptions& options_of(const JointModel& model, std::size_t source) {
  if (source < model.sources()) return model.source(source).options;
  const std::size_t sensor = source - model.sources();
  return sensor < model.sensors().size() ? model.sensors()[sensor]->sensor().options
                                         : model.loops()[sensor - model.sensors().size()]->closures().options;
}

Findings check_drift(const std::optional<DriftResult>& drift, bool was_tuned) {
  if (!drift || !(drift->is_default[0] || drift->is_default[1])) return {};
  return {
      {Outcome::doubtful,
       fmt::format(
           "{}, so the default holds{}. The covariances grow at that assumed rate, and may be too large or "
           "too small. If you know the drift, state it with priors.position_drift and priors.rotation_drift",
           was_tuned ? "the data cannot tell how fast the odometry drifts"
                     : "the odometry's drift is neither given nor tuned",
           was_tuned ? " unless the IMU shows more" : "")}};
}

}  // namespace

void audit_result(const JointModel& model, const Covariance& covariance,
                  const std::vector<SourceSummary>& sources, EstimateSummary& summary, Warnings& warnings) {
  Auditor auditor(summary.audit, warnings, model.span());
  const Stamp origin = model.imu_log().span().begin;
  const bool has_peers = model.sources() > 1;
  for (std::size_t k = 0; has_peers && k < model.sources(); ++k)
    auditor.note(Question::motion, model.name(k), check_motion(model, covariance, k));
  auditor.note(Question::fixed_noise, kImuSource, check_gains_under_fixed_noise(model));
  auditor.note(Question::bias, kImuSource, check_runaway(model, covariance));
  auditor.note(Question::bias, kImuSource, check_mean_bias(summary, model.options()));
  for (std::size_t k = model.is_guided() ? 1 : 0; k < sources.size(); ++k) {
    const SourceSummary& source = sources[k];
    const EstimatorOptions& options = options_of(model, k);
    const bool is_loops = k >= model.sources() + model.sensors().size();
    auditor.note(
        Question::support, source.name,
        is_loops ? check_rejected_loops(source.priors) : check_rejected_share(source.priors, options));
    if (source.validation)
      auditor.note(Question::prediction, source.name, check_prediction(source, options, origin));
    const auto is_its_own = [k](const Rival& rival) { return rival.source == k; };
    if (source.sensor && std::any_of(model.rivals.begin(), model.rivals.end(), is_its_own))
      auditor.note(Question::rivals, source.name, check_rivals(model, covariance, k));
    if (source.sensor) continue;
    if (!has_peers && !source.drift)
      auditor.note(Question::support, source.name,
                   check_ends(source.priors, source.calibration.value.time_offset, options));
    if (source.drift)
      auditor.note(Question::noise, source.name, check_drift(source.drift, options.estimate_noise));
    auditor.note(Question::scale, source.name, check_scale_wander(model, k, source.priors));
    auditor.note(Question::distance, source.name, check_distance(source, options, has_peers));
    if (options.estimate_noise && !source.drift && options.conventions.planar != true)
      auditor.note(Question::rivals, source.name, check_rivals(model, covariance, k));
  }
  auditor.note(Question::convergence, kAllSources, check_convergence(summary.solver, model.options()));
  auditor.note(Question::fixed_noise, kAllSources, check_fixed_noise(all_noise(model, sources, summary)));
}

}  // namespace imu_batch

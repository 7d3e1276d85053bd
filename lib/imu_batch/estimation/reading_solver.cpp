#include "imu_batch/estimation/reading_solver.hpp"

#include "imu_batch/estimation/solve_model.hpp"
#include "imu_batch/estimation/stages.hpp"

namespace imu_batch {
namespace {

/// These bound the time: a wrong reading may never converge, and need not.
constexpr Stamp kTrialStates = 400;
constexpr Stamp kGuidedTrialStates = 1200;
constexpr int kTrialIterations = 10;

/// A source with a bounded error and unknown noise, and nothing that could make up for a wrong reading.
EstimatorOptions trial_options(EstimatorOptions options) {
  options.kind = SourceKind::absolute;
  options.estimate_noise = true;
  options.pinned = {};
  options.also_pinned.clear();
  options.correlation = Correlation::automatic;
  options.estimate_intrinsics = options.estimate_clock_rate = options.merge_priors = Estimate::no;
  options.motion = {};
  options.solver = {.max_iterations = kTrialIterations};
  return options;
}

double tuned_likelihood(JointModel& model) {
  Warnings ignored;
  FitOptions tuning = fit_options(model, Precision::decisions, ignored);
  tuning.tunes_noise = true;
  return achieved_log_likelihood(model, fit(model, tuning));
}

}  // namespace

std::optional<SolvedReading> solve_reading(const ImuAndTrack& recording, const EstimatorOptions& options,
                                           const Alignment& alignment, const Span& span) {
  PriorTrack within{{}, recording.priors.has_attitude};
  std::copy_if(recording.priors.rows.begin(), recording.priors.rows.end(), std::back_inserter(within.rows),
               [&](const Prior& row) { return span.contains(row.stamp); });
  if (within.rows.size() < 2) return std::nullopt;
  Source source{{}, {{}, within.has_attitude}, trial_options(options)};
  source.track.origin = recording.priors.origin;
  for (const Prior* row :
       liveliest_rows(recording.imu, within, alignment.calibration.time_offset, kTrialStates).priors)
    source.track.rows.push_back(*row);
  Warnings ignored;
  try {
    Screened screened{std::make_shared<SensorLogs>(SensorLogs{recording.imu, {source}, source.options}),
                      {alignment}};
    JointModel model = initialize(std::move(screened), {}, {ignored}).model;
    const double likelihood = tuned_likelihood(model);
    const std::size_t rows = model.poses(kWorldSource).factors().priors.size();
    if (!std::isfinite(likelihood)) return std::nullopt;
    // That likelihood leaves out the given sigmas, which are in the file's unit and so depend on the scale.
    const double log_sigmas =
        model.poses(kWorldSource).noise(model.registry())[kPositionHalf].given_sigma.array().log().sum();
    return SolvedReading{likelihood / static_cast<double>(rows) - log_sigmas, rows,
                         model.calibration(kWorldSource)};
  } catch (const Error&) {
    return std::nullopt;
  }
}

std::optional<double> solve_guided(SensorLogs logs, const Alignment& alignment) {
  logs.options = trial_options(logs.options);
  PriorTrack& guide = logs.sources[kWorldSource].track;
  const std::vector<const Prior*> rows =
      liveliest_rows(logs.imu, guide, alignment.calibration.time_offset, kGuidedTrialStates).priors;
  const Span span{rows.front()->stamp, rows.back()->stamp};
  std::erase_if(guide.rows, [&](const Prior& row) { return !span.contains(row.stamp); });
  Warnings ignored;
  try {
    JointModel model =
        initialize({std::make_shared<SensorLogs>(std::move(logs)), {alignment}}, {}, {ignored}).model;
    const double likelihood = tuned_likelihood(model);
    return std::isfinite(likelihood)
               ? std::optional(likelihood / static_cast<double>(model.graph().stamps.size()))
               : std::nullopt;
  } catch (const Error&) {
    return std::nullopt;
  }
}

}  // namespace imu_batch

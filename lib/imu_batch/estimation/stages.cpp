#include "imu_batch/estimation/stages.hpp"

#include "imu_batch/api/source_messages.hpp"
#include "imu_batch/calibration/imu_intrinsics.hpp"
#include "imu_batch/calibration/scale.hpp"
#include "imu_batch/diagnostics/rejected_runs.hpp"
#include "imu_batch/diagnostics/runaway.hpp"
#include "imu_batch/diagnostics/scale_wander.hpp"
#include "imu_batch/diagnostics/source_verdict.hpp"
#include "imu_batch/diagnostics/summarize.hpp"
#include "imu_batch/diagnostics/validation.hpp"
#include "imu_batch/diagnostics/verdict.hpp"
#include "imu_batch/estimation/solve_model.hpp"
#include "imu_batch/estimation/source_frames.hpp"
#include "imu_batch/estimation/standstill_trial.hpp"
#include "imu_batch/initialization/initial_values.hpp"
#include "imu_batch/measurements/wheels.hpp"
#include "imu_batch/noise/heavy_tails.hpp"
#include "imu_batch/noise/odometry_noise.hpp"
#include "imu_batch/noise/tuning.hpp"
#include "imu_batch/screening/clock_tracking.hpp"
#include "imu_batch/screening/sources.hpp"
#include "imu_batch/sensors/spikes.hpp"
#include "imu_batch/support/stopwatch.hpp"

namespace imu_batch {
namespace {

struct StageThresholds {
  /// At rest, the first gyroscope bias is the mean rate over one in so many parts of the log.
  Stamp first_part = 10;
  /// Two loggers start and stop a little apart. With this share of the priors left out, a log is cut short.
  double notable_share_outside = 0.1;
};
constexpr StageThresholds kStages;

/// For positions of a rig that stands. Nothing else would keep its estimate from spinning about the vertical.
void leave_heading_open(JointModel& model, const Alignment& alignment, Warnings& warnings) {
  warnings.emplace_back(
      "the motion does not reveal the heading, which is arbitrary, as its covariance says; with positions "
      "alone that needs changes of acceleration");
  model.open_heading_variance = square(std::numbers::pi) / 3;
  const DeadReckoning& imu = alignment.reckoning;
  const Activity& rates = alignment.activity.gyroscope;
  const Span first{imu.span().begin, imu.span().begin + imu.span().length() / kStages.first_part};
  const double duration = to_seconds(first.length());
  if (rates.most == 0) return;
  const Vector3 turn = so3::log(imu.attitude(first.begin).conjugate() * imu.attitude(first.end));
  model.imu().expect_gyro_bias(alignment.gyro_bias + turn / duration, rates.most / std::sqrt(duration));
}

/// Where the states must stand, the gyroscope's noise seems to tell gravity from the accelerometer's bias. So
/// the calibration stays as it was without that, and is free only for the marginals.
void solve_with_calibration_held(JointModel& model, SolverSummary& solver, Warnings& warnings) {
  const CalibrationVariable& variable = model.calibration_variable();
  const CalibrationSpace space = variable.space(model.registry());
  const Eigen::VectorXd coordinates = model.values()[variable.id()];
  model.set_calibration({model.calibration()});
  solve_model(model, Precision::full, solver, warnings);
  model.set_calibration(space);
  model.set_basis(variable.id(), space.basis, coordinates);
  model.factorize();
}

/// Inverts the chain of a solved model, with the doubt of its held calibration in it. Returns the scale's
/// shift.
double find_marginals(JointModel& model, const std::vector<SourceCalibration>& calibrations,
                      bool chain_was_used) {
  Eigen::Index doubted = model.doubted_directions = calibrations[0].open_doubted(model);
  for (std::size_t k = 1; k < calibrations.size(); ++k) doubted += calibrations[k].open_doubted(model);
  if (doubted > 0 || chain_was_used) {
    const Stopwatch watch(doubted > 0 ? model.timing.marginals : model.timing.validate);
    model.factorize();
  }
  const Stopwatch watch(model.timing.marginals);
  for (const SourceCalibration& calibration : calibrations) calibration.apply_doubt(model);
  const double scale_shift = widen_scale(model);
  model.chain().invert();
  return scale_shift;
}

PoseNoiseModel given_noise_of(const PriorTrack& track, const EstimatorOptions& options,
                              const Alignment& alignment) {
  return given_pose_noise(options, track, alignment.calibration.scale,
                          vertical_axis_of(alignment.calibration.gravity));
}

/// With all its sources and measurements, and nothing free.
JointModel model_of(const Screened& input, Measurements further) {
  const Recording& recording = *input.recording;
  const EstimatorOptions& options = *input.options;
  JointModel model(input.recording, input.options,
                   given_noise_of(recording.priors, options, input.alignments[0]),
                   local_origin(recording.priors), std::move(further));
  for (const Source& source : *input.sources) {
    model.add_source({input.sources, &source},
                     given_noise_of(source.track, source.options, input.alignments[model.sources()]),
                     local_origin(source.track));
  }
  add_frames(model, input.alignments);
  if (options.motion.wheeled) model.add(std::make_unique<WheeledMotion>(recording.imu, options.motion));
  // A frame's drift, other sources and the wheels' slip are tied to states that the priors must not take
  // away.
  const bool is_alone =
      model.sources() == 1 && model.poses().factors().frame == nullptr && !options.motion.wheeled;
  if (merges_priors(options) && is_alone && is_dense(recording.priors)) {
    model.poses().allow_groups(model.imu());
    model.imu().allow_long_steps();
  }
  return model;
}

std::vector<TuningSet> tuning_sets_of(const JointModel& model, const Alignment& alignment) {
  if (model.options().estimate_noise && alignment.path.empty())
    return {choose_tuning_set(model.recording(), alignment.calibration.time_offset)};
  if (model.options().estimate_noise) return whole_tuning_sets(model);
  std::vector<TuningSet> sets;
  for (std::size_t k = 0; k < model.sources(); ++k) sets.push_back({all_of(model.poses(k).track().rows)});
  return sets;
}

void warn_of_priors_outside(const JointModel& model, std::size_t source, Warnings& warnings) {
  const std::size_t priors = model.poses(source).track().rows.size();
  const std::size_t outside = priors - model.poses(source).factors().priors.size();
  if (static_cast<double>(outside) <= kStages.notable_share_outside * static_cast<double>(priors)) return;
  on_behalf_of(model.name(source), warnings, [&](Warnings& own) {
    own.push_back(
        fmt::format("{} of {} priors lie outside the IMU's span and are left out", outside, priors));
  });
}

}  // namespace

Screened screen(Recording recording, EstimatorOptions options, const Messages& messages,
                std::vector<Source> sources) {
  messages.progress("aligning", 0);
  Screened result;
  {
    const Stopwatch watch(result.seconds);
    result.alignments = prepare_sources(recording, options, sources, messages.warnings);
  }
  result.recording = std::make_shared<const Recording>(std::move(recording));
  result.options = std::make_shared<const EstimatorOptions>(options);
  result.sources = std::make_shared<const std::vector<Source>>(std::move(sources));
  return result;
}

Initialized initialize(Screened input, Measurements further, const Messages& messages) {
  const EstimatorOptions& options = *input.options;
  Alignment& alignment = input.alignments[0];
  JointModel model = model_of(input, std::move(further));
  model.timing.initialize = input.seconds;
  std::vector<SourceCalibration> calibrations;
  for (std::size_t k = 0; k < model.sources(); ++k) {
    const Alignment& own = input.alignments[k];
    PoseMeasurement& poses = model.poses(k);
    model.timing.screen += own.screening_seconds;
    on_behalf_of(model.name(k), messages.warnings,
                 [&](Warnings&) { calibrations.emplace_back(model, k, own); });
    if (!options.estimate_noise) continue;
    const PoseNoiseModel given = given_noise_of(poses.track(), poses.options(), own);
    const PoseNoiseModel start = starting_pose_noise(given, poses.options(), own, poses.track());
    poses.set_noise(model.registry(), start);
    if (poses.options().kind == SourceKind::odometry)
      poses.set_least_noise(jitter_levels(poses.track(), start));
  }
  const auto has_moved = [](const Alignment& own) { return own.has_moved(); };
  if (!input.recording->priors.has_attitude &&
      std::none_of(input.alignments.begin(), input.alignments.end(), has_moved))
    leave_heading_open(model, alignment, messages.warnings);
  open_intrinsics(model);
  if (options.estimate_noise && options.varying_noise) model.imu().let_noise_vary(model.registry());

  std::vector<TuningSet> sets = tuning_sets_of(model, alignment);
  for (std::size_t k = 1; k < model.sources(); ++k) model.poses(k).select(sets[k].priors);
  start_cold(model, sets[0].priors, calibrations[0].choice().space(alignment.calibration), alignment,
             options.estimate_noise);
  return {std::move(model), std::move(calibrations), std::move(alignment), std::move(sets)};
}

SolvedModel solve(Tuned tuned, const Messages& messages) {
  SolvedModel result{std::move(tuned.model), std::move(tuned.summary)};
  JointModel& model = result.model;
  EstimateSummary& summary = result.summary;
  const EstimatorOptions& options = model.options();
  const bool calibrating = model.registry().border_size() > 0;
  if (!options.estimate_noise) {
    messages.progress("solving", 0);
    solve_model(model, calibrating ? Precision::rough : Precision::full, summary.solver, messages.warnings);
  } else if (options.estimate_scale) {
    centre_scale(model);
    solve_model(model, Precision::rough, summary.solver, messages.warnings);
  }

  messages.progress("solving", 0.6);
  if (finds_standstill(options)) summary.events = add_standstill(model);
  // Narrowing a source moves the coordinates of those after it.
  for (std::size_t k = model.sources(); k-- > 0;)
    on_behalf_of(model.name(k), messages.warnings, [&](Warnings&) { tuned.calibrations[k].narrow(model); });
  if (!summary.events.empty() && tuned.calibrations[0].choice().has_vague_gravity())
    solve_with_calibration_held(model, summary.solver, messages.warnings);
  else if (calibrating || options.estimate_noise || !summary.events.empty())
    solve_model(model, Precision::full, summary.solver, messages.warnings);

  messages.progress("solving", 0.9);
  if (options.validate) {
    // It needs the chain, and so comes before the marginals.
    const Stopwatch watch(model.timing.validate);
    summary.validation = withhold_blocks(model);
  }
  const double scale_shift = find_marginals(model, tuned.calibrations, options.validate);
  summary.states = model.graph().stamps.size();
  summary.priors_outside = model.recording().priors.rows.size() - model.poses().factors().priors.size();
  summary.sources.resize(model.sources() - 1);
  for (std::size_t k = 0; k < model.sources(); ++k) {
    warn_of_priors_outside(model, k, messages.warnings);
    (k > 0 ? summary.sources[k - 1].calibration : summary.calibration) =
        tuned.calibrations[k].result(model, messages.warnings);
    (k > 0 ? summary.sources[k - 1].clock : summary.clock) = tuned.calibrations[k].clock_result(model);
  }
  summary.calibration.scale_shift = scale_shift;
  summary.intrinsics = intrinsics_result(model, messages.warnings);
  summary.noise = model.noise_in_use();
  const PriorTrack& track = model.recording().priors;
  summary.row_sigmas = {row_sigma(track, kRotationHalf),
                        summary.calibration.value.scale * row_sigma(track, kPositionHalf)};
  model.poses().noise(model.registry())[kPositionHalf].other_axes.maxCoeff(&summary.vertical_axis);
  summary.noise_variation = noise_variation(model);
  if (model.is_stale()) {
    messages.warnings.emplace_back(
        "solving reached its limit of rounds while the time offset, the biases or the outliers still moved; "
        "the result is that of the last round");
  }
  return result;
}

SolvedModel validate(SolvedModel solved, const Messages& messages) {
  const JointModel& model = solved.model;
  const ImuLog& imu = model.recording().imu;
  const Events overruled = rejected_imu_stretches(model, messages.warnings);
  report_events(overruled, imu.span().begin, model.options().strict, messages.warnings);
  summarize(solved.model, solved.summary);
  Events& events = solved.summary.events;
  const auto add = [&events](const Events& more, const std::string& source) {
    for (const Event& event : more) events.push_back({event.kind, event.span, event.finding, source});
  };
  add(overruled, {});
  add(imu.events, {});
  for (std::size_t k = 0; k < model.sources(); ++k) {
    const Events rejected =
        rejected_runs(model, k > 0 ? solved.summary.sources[k - 1].priors : solved.summary.priors, k);
    // Outliers are no repair, so `strict` lets them be.
    report_events(rejected, imu.span().begin, false, messages.warnings);
    for (const Events& more : {rejected, clock_events(model.clock(k), model.calibration(k).time_offset),
                               model.poses(k).track().events})
      add(more, model.name(k));
  }
  sort_by_time(events);

  judge_sources(model, solved.summary, messages.warnings);
  check_runaway(model, messages.warnings);
  check_scale_wander(model, solved.summary.priors, messages.warnings);
  judge_fit(solved.summary, solved.model.options(), messages.warnings, imu.span().begin);
  return solved;
}

}  // namespace imu_batch

#include "imu_batch/estimation/stages.hpp"

#include "imu_batch/api/source_messages.hpp"
#include "imu_batch/api/world.hpp"
#include "imu_batch/calibration/imu_intrinsics.hpp"
#include "imu_batch/calibration/scale.hpp"
#include "imu_batch/diagnostics/audit.hpp"
#include "imu_batch/diagnostics/loop_summary.hpp"
#include "imu_batch/diagnostics/rejected_runs.hpp"
#include "imu_batch/diagnostics/sensor_summary.hpp"
#include "imu_batch/diagnostics/summarize.hpp"
#include "imu_batch/diagnostics/validation.hpp"
#include "imu_batch/estimation/reading_solver.hpp"
#include "imu_batch/estimation/solve_model.hpp"
#include "imu_batch/estimation/source_frames.hpp"
#include "imu_batch/estimation/standstill_trial.hpp"
#include "imu_batch/faults/rivals.hpp"
#include "imu_batch/initialization/initial_values.hpp"
#include "imu_batch/initialization/resting_heading.hpp"
#include "imu_batch/measurements/wheels.hpp"
#include "imu_batch/noise/heavy_tails.hpp"
#include "imu_batch/noise/receiver.hpp"
#include "imu_batch/noise/starting_noise.hpp"
#include "imu_batch/screening/clock_tracking.hpp"
#include "imu_batch/screening/loop_screening.hpp"
#include "imu_batch/screening/sources.hpp"
#include "imu_batch/sensors/spikes.hpp"
#include "imu_batch/support/stopwatch.hpp"

namespace imu_batch {
namespace {

struct StageThresholds {
  /// Two loggers start and stop a little apart. With this share of the priors left out, a log is cut short.
  double notable_share_outside = 0.1;
  /// Up to so many states, the memory of a second factorisation is worth the assembly that it saves.
  std::size_t states_for_two_chains = 6000;
};
constexpr StageThresholds kStages;

/// The readings of an IMU at rest are its errors, so its noise cannot be larger. Tuning would otherwise take
/// a receiver's wander for motion that the IMU has missed, and follow it with small covariances.
void bound_noise_at_rest(JointModel& model, const ImuActivity& activity) {
  const auto given = Noise{model.imu().noise(model.registry()).given}.values();
  for (const auto& [value, most] :
       {std::pair(kGyroNoise, activity.gyroscope.most), {kAccelNoise, activity.accelerometer.most}}) {
    NoiseParameter& noise = model.registry()[model.imu().factors().noise.at(value)];
    if (most > 0) noise.highest_level = std::max({noise.level, 1.0, most / given.at(value).mean()});
  }
}

/// Where the states must stand, the gyroscope's noise seems to tell gravity from the accelerometer's bias. So
/// the calibration stays as it was without that, and is free only for the marginals.
Factorization solve_with_calibration_held(JointModel& model, SolverSummary& solver, Warnings& warnings) {
  const CalibrationVariable& variable = model.calibration_variable(kWorldSource);
  const CalibrationSpace space = variable.space(model.registry());
  const Eigen::VectorXd coordinates = model.values()[variable.id()];
  model.set_calibration({model.calibration(kWorldSource)}, kWorldSource);
  solve_model(model, Precision::full, solver, warnings);
  model.set_calibration(space, kWorldSource);
  model.set_basis(variable.id(), space.basis, coordinates);
  return model.factorize();
}

/// The marginals of a solved model, widened by the uncertainty of the calibration that is held, of the
/// receivers' slow errors and of the scales. Each source's `scale_shifts` entry is set. `factorization` saves
/// an assembly if nothing is held.
Covariance find_marginals(JointModel& model, const std::vector<SourceCalibration>& calibrations,
                          std::optional<Factorization> factorization, std::vector<double>& scale_shifts) {
  const Stopwatch watch(model.timing.marginals);
  const int estimated = model.registry().border_size();
  const bool considers_receivers = model.receivers.empty();
  if (considers_receivers) open_slow_errors(model, model.options().estimate_noise);
  for (std::size_t k = 0; k < calibrations.size(); ++k) {
    const Eigen::Index considered = calibrations[k].open_considered(model);
    if (k == kWorldSource) model.considered_directions = considered;
  }
  if (model.registry().border_size() > estimated) factorization.reset();
  if (!factorization) factorization = model.factorize();

  std::vector<int> held;
  Eigen::MatrixXd doubt = Eigen::MatrixXd::Identity(factorization->globals(), factorization->globals());
  const auto hold = [&held](const Segment& segment) {
    for (int entry = segment.first; entry < segment.end(); ++entry) held.push_back(entry);
  };
  for (std::size_t k = 0; k < calibrations.size(); ++k) {
    const Eigen::MatrixXd correlation = calibrations[k].choice().doubt().correlation;
    const auto size = static_cast<int>(correlation.rows());
    const int first = model.registry().segment(model.calibration_variable(k).id()).end() - size;
    doubt.block(first, first, size, size) = correlation;
    hold({first, size});
    if (considers_receivers) hold(model.registry().segment(model.poses(k).factors().slow_error));
  }
  // Such a consider covariance widens the marginals, and does not move the estimate.
  if (!held.empty()) factorization->set_global_marginal(held, doubt(held, held));
  for (std::size_t k = 0; k < model.sources(); ++k)
    scale_shifts.push_back(widen_scale(model, *factorization, k));
  return std::move(*factorization).invert();
}

/// For each source, each sensor, and each source of loops. Empty unless it is asked for.
std::vector<std::optional<Validation>> predict_withheld_rows(JointModel& model) {
  std::vector<std::optional<Validation>> validations;
  if (!model.options().validate) return validations;
  const Stopwatch watch(model.timing.validate);
  for (std::size_t k = 0; k < model.sources(); ++k)
    validations.push_back(model.is_guided() ? std::nullopt : withhold_blocks(model, k));
  for (const SensorMeasurement* sensor : model.sensors())
    validations.push_back(withhold_blocks(model, *sensor));
  for (const LoopMeasurement* loops : model.loops()) validations.push_back(withhold_blocks(model, *loops));
  return validations;
}

void centre_scales(JointModel& model, const Covariance& covariance) {
  for (std::size_t k = 0; k < model.sources(); ++k) centre_scale(model, covariance, k);
}

PoseNoiseModel given_noise_of(const PriorTrack& track, const EstimatorOptions& options,
                              const Alignment& alignment) {
  return given_pose_noise(options, track, alignment.calibration.scale,
                          vertical_axis_of(alignment.calibration.gravity));
}

/// With all its sources and measurements, and nothing free.
JointModel model_of(const Screened& input, Measurements further) {
  const SensorLogs& logs = *input.logs;
  const EstimatorOptions& options = logs.options;
  std::vector<SourceSetup> sources;
  for (const Source& source : logs.sources) {
    sources.push_back({{input.logs, &source},
                       given_noise_of(source.track, source.options, input.alignments[sources.size()]),
                       first_sound_position(source.track)});
  }
  JointModel model({input.logs, &logs.imu}, {input.logs, &options}, sources, std::move(further));
  const Source& world = logs.sources[kWorldSource];
  const Vector3 start = input.alignments[kWorldSource].calibration.scale * sources[kWorldSource].origin;
  if (const auto earth = earth_of(world.track, world.options, start)) model.set_earth(*earth);
  add_frames(model, logs, input.alignments);
  for (const Sensor& sensor : logs.sensors) model.add_sensor({input.logs, &sensor});
  for (const LoopClosures& loops : logs.loops) {
    const std::size_t source = odometry_of(loops, logs.sources);
    model.add_loops({input.logs, &loops}, source, input.alignments[source].calibration.scale);
  }
  if (options.motion.wheeled) model.add(std::make_unique<WheeledMotion>(logs.imu, options));
  // The wheels have a factor at that spacing, and each needs a state.
  const Stamp longest = options.motion.wheeled ? WheeledMotion::kSpacing : kMaxStateSpacing;
  for (std::size_t k = 0; k < model.sources() && merges_priors(options) && !model.is_guided(); ++k) {
    if (!is_worth_grouping(logs.sources[k].track)) continue;
    model.poses(k).allow_groups(model.imu(), longest);
    model.imu().allow_long_steps();
  }
  return model;
}

std::vector<TuningSet> tuning_sets_of(const JointModel& model) {
  if (model.options().estimate_noise) return choose_tuning_sets(model);
  std::vector<TuningSet> sets;
  for (std::size_t k = 0; k < model.sources(); ++k) sets.push_back({all_of(model.poses(k).track().rows)});
  return sets;
}

void warn_of_priors_outside(const JointModel& model, std::size_t source, Warnings& warnings) {
  const std::size_t priors = model.poses(source).track().rows.size();
  const std::size_t outside = priors - model.poses(source).factors().priors.size();
  if (model.is_guided() ||
      static_cast<double>(outside) <= kStages.notable_share_outside * static_cast<double>(priors))
    return;
  on_behalf_of(model.name(source), warnings, [&](Warnings& own) {
    own.push_back(
        fmt::format("{} of {} rows lie outside the IMU's span and are left out, so the trajectory does not "
                    "cover their times. If it should, compare the spans with `imu-batch inspect`",
                    outside, priors));
  });
}

}  // namespace

Screened screen(SensorLogs logs, const Messages& messages) {
  messages.progress("aligning", 0);
  Screened result;
  {
    const Stopwatch watch(result.seconds);
    result.alignments = screen_sources(logs, solve_reading, solve_guided, messages.warnings);
  }
  result.logs = std::make_shared<SensorLogs>(std::move(logs));
  return result;
}

Initialized initialize(Screened input, Measurements further, const Messages& messages) {
  const EstimatorOptions& options = input.logs->options;
  const Alignment& alignment = input.alignments[kWorldSource];
  JointModel model = model_of(input, std::move(further));
  model.timing.initialize = input.seconds;
  model.decisions = alignment.anchor_decisions;
  std::vector<SourceCalibration> calibrations;
  for (std::size_t k = 0; k < model.sources(); ++k) {
    const Alignment& own = input.alignments[k];
    PoseMeasurement& poses = model.poses(k);
    model.timing.screen += own.screening_seconds;
    on_behalf_of(model.name(k), messages.warnings,
                 [&](Warnings&) { calibrations.emplace_back(model, k, own); });
    if (!options.estimate_noise || model.is_guided()) continue;
    const PoseNoiseModel given = given_noise_of(poses.track(), poses.options(), own);
    const PoseNoiseModel start = starting_pose_noise(given, poses.options(), own, poses.track());
    poses.set_noise(model.registry(), start);
    if (poses.options().kind == SourceKind::odometry)
      poses.set_least_noise(jitter_levels(poses.track(), start));
  }
  const auto has_moved = [](const Alignment& own) { return own.has_moved(); };
  const bool rests = std::none_of(input.alignments.begin(), input.alignments.end(), has_moved);
  if (has_several_receivers(model)) open_slow_errors(model, /*is_tuned=*/false);
  open_intrinsics(model);
  if (options.estimate_noise)
    model.imu().set_noise(model.registry(),
                          starting_imu_noise(model.imu().noise(model.registry()), options, model.imu_log()));
  if (options.estimate_noise && rests) bound_noise_at_rest(model, alignment.activity);
  if (options.estimate_noise && options.varying_noise) model.imu().let_noise_vary(model.registry());

  std::vector<TuningSet> sets = tuning_sets_of(model);
  for (std::size_t k = 0; k < model.sources(); ++k) model.poses(k).select(sets[k].priors);
  start_cold(model, alignment, options.estimate_noise);
  if (rests && !model.source(kWorldSource).track.has_attitude)
    find_resting_heading(model, alignment, messages.warnings);
  return {std::move(model), std::move(calibrations), std::move(input.alignments), std::move(sets),
          std::move(input.logs)};
}

SolvedModel solve(Tuned tuned, const Messages& messages) {
  JointModel& model = tuned.model;
  EstimateSummary& summary = tuned.summary;
  std::optional<Factorization>& factorization = tuned.factorization;
  const EstimatorOptions& options = model.options();
  // The old factorisation is let go first, so that the new one takes its memory.
  const auto solve_to = [&](Precision precision) {
    factorization.reset();
    factorization = solve_model(model, precision, summary.solver, messages.warnings);
  };
  const auto take_factorization = [&] { return std::exchange(factorization, std::nullopt).value(); };
  const bool calibrating = model.registry().border_size() > 0;
  if (!options.estimate_noise) {
    messages.progress("solving", 0);
    solve_to(calibrating ? Precision::rough : Precision::full);
  } else if (scale_rests_on_imu(model)) {
    centre_scales(model, take_factorization().invert());
    solve_to(Precision::rough);
  }
  while (model.extend_span())
    solve_to(calibrating || options.estimate_noise ? Precision::rough : Precision::full);
  messages.progress("solving", 0.6);
  const Eigen::MatrixXd global_covariance = factorization.value().global_covariance();
  if (finds_standstill(options)) summary.events = add_standstill(model, take_factorization());
  // Narrowing a source moves the coordinates of those after it.
  for (std::size_t k = model.sources(); k-- > 0;)
    on_behalf_of(model.name(k), messages.warnings,
                 [&](Warnings&) { tuned.calibrations[k].narrow(model, global_covariance); });
  // Rows that share states lie off them anyway, and a free offset will move again.
  const CalibrationChoice& world = tuned.calibrations[kWorldSource].choice();
  const bool world_has_groups = !model.poses(kWorldSource).factors().groups.empty();
  if (calibrating && !(world_has_groups && world.is_free(kClockOffset))) model.place_exactly();
  if (!summary.events.empty() && world.has_vague_gravity())
    factorization = solve_with_calibration_held(model, summary.solver, messages.warnings);
  else if (calibrating || options.estimate_noise || !summary.events.empty())
    solve_to(Precision::full);
  messages.progress("solving", 0.9);

  // Each prediction needs the memory of a factorisation.
  if (options.validate && model.graph().stamps.size() > kStages.states_for_two_chains) factorization.reset();
  const std::vector<std::optional<Validation>> validations = predict_withheld_rows(model);
  std::vector<SourceSummary> sources(model.sources());
  std::vector<double> scale_shifts;
  const Covariance covariance =
      find_marginals(model, tuned.calibrations, std::move(factorization), scale_shifts);
  for (std::size_t k = 0; k < model.sources(); ++k) {
    warn_of_priors_outside(model, k, messages.warnings);
    sources[k].calibration = tuned.calibrations[k].result(model, covariance, messages.warnings);
    sources[k].calibration.scale_shift = scale_shifts[k];
    sources[k].clock = tuned.calibrations[k].clock_result(model, covariance);
  }
  Auditor auditor(summary.audit, messages.warnings, model.span());
  for (const SensorMeasurement* sensor : model.sensors())
    sources.push_back(summarize_sensor(model, covariance, *sensor, auditor));
  for (const LoopMeasurement* loops : model.loops())
    sources.push_back(summarize_loops(model, *loops, messages.warnings));
  for (std::size_t k = 0; k < validations.size(); ++k) sources[k].validation = validations[k];
  for (const std::vector<Rival>& rivals :
       {other_levels(model), other_centres(model), other_mountings(model), unsupported_runs(model)})
    model.rivals.insert(model.rivals.end(), rivals.begin(), rivals.end());
  summary.intrinsics = intrinsics_result(model, covariance, messages.warnings);
  summary.noise_variation = noise_variation(model);
  return {std::move(model), covariance, std::move(summary), std::move(sources)};
}

SolvedModel validate(SolvedModel solved, const Messages& messages) {
  const JointModel& model = solved.model;
  const ImuLog& imu = model.imu_log();
  const Events overruled = rejected_imu_stretches(model, messages.warnings);
  report_events(overruled, imu.span().begin, model.options().strict, messages.warnings);
  summarize(model, solved.covariance, solved.summary, solved.sources);
  Events& events = solved.summary.events;
  const auto add = [&events](const Events& more, const std::string& source) {
    for (const Event& event : more) events.push_back({event.kind, event.span, event.finding, source});
  };
  add(overruled, {});
  add(imu.events, {});
  for (const SourceSummary& source : solved.sources) {
    const Events rejected = rejected_runs(source);
    // Outliers are no repair, so `strict` lets them be.
    on_behalf_of(source.name, messages.warnings,
                 [&](Warnings& own) { report_events(rejected, imu.span().begin, false, own); });
    add(rejected, source.name);
    if (source.sensor) continue;
    Events steps = clock_events(source.clock.value, source.calibration.value.time_offset);
    const Events mended = lasting_faults(model, static_cast<std::size_t>(&source - solved.sources.data()));
    steps.insert(steps.end(), mended.begin(), mended.end());
    on_behalf_of(source.name, messages.warnings,
                 [&](Warnings& own) { report_events(steps, imu.span().begin, model.options().strict, own); });
    add(steps, source.name);
  }
  for (std::size_t k = 0; k < model.sources(); ++k) add(model.poses(k).track().events, model.name(k));
  sort_by_time(events);

  {
    const Stopwatch watch(solved.model.timing.audit);
    audit_result(model, solved.covariance, solved.sources, solved.summary, messages.warnings);
  }
  if (!model.options().keep_untrusted) enforce(solved.summary.audit, imu.span().begin);
  return solved;
}

}  // namespace imu_batch

#include "imu_batch/calibration/imu_grade.hpp"
#include "imu_batch/calibration/imu_intrinsics.hpp"
#include "imu_batch/calibration/scale.hpp"
#include "imu_batch/diagnostics/imu_checks.hpp"
#include "imu_batch/estimation/fault_trial.hpp"
#include "imu_batch/estimation/loop_admission.hpp"
#include "imu_batch/estimation/mirror_trial.hpp"
#include "imu_batch/estimation/noise_model_choice.hpp"
#include "imu_batch/estimation/solve_model.hpp"
#include "imu_batch/estimation/stages.hpp"
#include "imu_batch/initialization/initial_values.hpp"
#include "imu_batch/sensors/spikes.hpp"
#include "imu_batch/support/stopwatch.hpp"

namespace imu_batch {
namespace {

struct TuningStageThresholds {
  /// Tuning is repeated on denser priors if it used fewer than one in this many. Less would gain too little.
  std::size_t thinning_worth_retuning = 2;
  /// Groups are formed anew if the sigmas are widened by more than this. Less would hardly lengthen them.
  double widening_worth_regrouping = 1.5;
  /// The accelerations match if the alignment leaves less than this share of them unexplained.
  double matching_misfit = 0.5;
};
constexpr TuningStageThresholds kTuningStage;

void audit_settling(const FitResult& result, Auditor& auditor) {
  Findings findings;
  if (!result.noise_has_settled) {
    findings = {{Outcome::doubtful,
                 "the noise values did not settle, so the covariances are unreliable. The IMU and the other "
                 "sensors disagree in a way that noise does not explain. The residuals in report.html show "
                 "when. Poses that drift belong under --odometry"}};
  } else if (!result.links_have_settled) {
    auditor.remark(
        "the IMU gets less weight where the other sensors contradict it, and some of those weights were "
        "still changing when tuning ended");
  }
  auditor.note(Question::convergence, kAllSources, findings);
}

Findings check_lever_arm(const Initialized& start, std::size_t source, const FitResult& tuning) {
  const Calibration found = start.model.calibration(source);
  if (tuning.noise_has_settled || !start.calibrations[source].choice().has_odd_lever_arm(found)) return {};
  return {{Outcome::refused,
           fmt::format("this source agrees with the IMU only with a lever arm of {:.1f} m, and the noise "
                       "values do not settle. It likely drifts, or its scale wanders. Give poses with "
                       "--odometry, or follow them as they are with --set estimate.extrinsic=false",
                       found.imu_T_sensor.position.norm())}};
}

/// Runs `work`, and counts all its time as tuning, the solves and integrations within it included.
void timed_as_tuning(JointModel& model, const std::function<void()>& work) {
  Timing timing = model.timing;
  {
    const Stopwatch watch(timing.tune);
    work();
  }
  timing.audit = model.timing.audit;
  model.timing = timing;
}

/// Tunes on the rows that the model was started with, and asks those questions of the audit that need the
/// same rows. Returns the steps of the noise.
int tune_and_audit(Initialized& start, Auditor& auditor, const Messages& messages) {
  JointModel& model = start.model;
  messages.progress("tuning the noise", 0);
  FitResult tuning = tune_and_choose(start, messages, /*seeks_faults=*/true);
  const auto tune_again = [&] {
    model.rivals.clear();  // They are weighed anew.
    tuning = tune_and_choose(start, messages, /*seeks_faults=*/true);
  };
  bool has_grown = false;
  for (; start.tuning_sets[0].whole_span && model.extend_span(); has_grown = true)
    fit(model, fit_options(model, Precision::rough, messages.warnings));
  if (has_grown) tune_again();
  // At rest, the bias's prior comes from the readings themselves.
  const auto has_moved = [](const Alignment& own) { return own.has_moved(); };
  while (std::any_of(start.alignments.begin(), start.alignments.end(), has_moved) && take_better_grade(model))
    tune_again();
  const IntrinsicsPrior prior =
      best_intrinsics_prior(model, Factorization(std::move(tuning.factorization)).global_covariance());
  // At rest, the noise of either sensor would pass for motion that the other lacks, and planar
  // poses lack the vertical motion.
  for (std::size_t k = 0; k < model.sources(); ++k) {
    const bool is_planar = model.source(k).options.conventions.planar == true;
    if (start.calibrations[k].choice().is_free(kMetricScale) || !start.alignments[k].has_moved() ||
        is_planar || model.is_guided())
      continue;
    auditor.note(Question::scale, model.name(k), check_scale(model, k));
  }
  model.set_basis(model.imu().intrinsics().id(), prior.basis, prior.coordinates);
  const auto matches = [](const Alignment& own) {
    return own.accelerating_misfit < kTuningStage.matching_misfit;
  };
  auditor.note(
      Question::noise, kImuSource,
      check_imu_noise(model, std::all_of(start.alignments.begin(), start.alignments.end(), matches)));
  for (std::size_t k = 0; k < model.sources(); ++k)
    auditor.note(Question::lever_arm, model.name(k), check_lever_arm(start, k, tuning));
  audit_settling(tuning, auditor);
  return tuning.noise_steps;
}

void select_all_rows(JointModel& model) {
  for (std::size_t k = 0; k < model.sources(); ++k)
    model.poses(k).select(all_of(model.poses(k).track().rows));
}

/// For a solved model over all rows: widens the sigmas of each source whose rows repeat their neighbours'
/// errors, which the thinned rows did not show. Returns the largest factor.
double widen_for_thinning(JointModel& model, const std::vector<TuningSet>& sets) {
  double largest = 1;
  for (std::size_t k = 0; k < sets.size(); ++k) {
    const std::array<double, 2> widening = measure_widening(model, sets[k].thinning, k);
    if (widening == std::array{1.0, 1.0}) continue;
    PoseNoiseModel noise = model.poses(k).noise(model.registry());
    for (int half = 0; half < kPoseHalves; ++half) noise.at(half).widening = widening.at(half);
    model.poses(k).set_noise(model.registry(), noise);
    largest = std::max({largest, widening[0], widening[1]});
  }
  if (largest > 1) model.reweigh();
  return largest;
}

/// The errors of a lone source may have proved independent, and then more of its rows tell more about the
/// noise. Returns the steps of the noise, which are none if too few rows were left out for that.
int tune_on_denser_rows(Initialized& start, Auditor& auditor, const Messages& messages) {
  JointModel& model = start.model;
  TuningSet& set = start.tuning_sets[0];
  const bool much_was_left_out = set.whole_span && set.thinning > kTuningStage.thinning_worth_retuning;
  const bool is_independent = model.sources() == 1 && !model.is_guided() && !set.is_filtered &&
                              model.source(0).options.kind == SourceKind::absolute &&
                              !has_correlated_error(model.poses(0).noise(model.registry()));
  // A fault leaves far more doubt than the last per cent of a noise value, which would cost a whole tuning.
  const bool is_sound = model.faults(0).empty() && model.rivals.empty();
  if (!much_was_left_out || !is_independent || !is_sound) return 0;
  int steps = 0;
  timed_as_tuning(model, [&] {
    set.priors = denser_tuning_set(model.source(0).track, set);
    model.poses(0).select(set.priors);
    model.restart(true);
    const FitResult result = tune_and_choose(start, messages, /*seeks_faults=*/false);
    audit_settling(result, auditor);
    steps = result.noise_steps;
  });
  return steps;
}

/// Starts the model over all rows, from the tuned one. If that covered only a part of the recording, the
/// IMU's links are weighed in the rest too, and it is scanned for faults.
void extend_to_all_rows(Initialized& start, Auditor& auditor, const Messages& messages) {
  JointModel& model = start.model;
  select_all_rows(model);
  if (start.tuning_sets[0].whole_span) return model.restart(false);
  CalibrationSpace refined = model.calibration_variable(kWorldSource).space(model.registry());
  refined.reference = model.calibration(kWorldSource);
  model.set_calibration(refined, kWorldSource);
  start_cold(model, start.alignments[kWorldSource], false);
  start.alignments[kWorldSource] = {};  // Its dead reckoning is as long as the log.
  FitOptions options = fit_options(model, Precision::rough, messages.warnings);
  options.weighs_links = model.options().varying_noise;
  audit_settling(fit(model, options), auditor);
  TrialFits fits(start, messages);
  if (!mend_faults(start, fits)) return;
  if (std::optional<Rival> rival = find_rival(model)) model.rivals.push_back(std::move(*rival));
}

}  // namespace

Tuned tune(Initialized start, const Messages& messages) {
  JointModel& model = start.model;
  EstimateSummary summary;
  std::optional<Factorization> factorization;
  admit_loops(model, messages.warnings);
  if (!model.options().estimate_noise) {
    TrialFits fits(start, messages);
    try_other_side(start, fits);
  } else {
    Auditor auditor(summary.audit, messages.warnings, model.span());
    timed_as_tuning(model, [&] { summary.tuning_iterations = tune_and_audit(start, auditor, messages); });
    if (!model.options().keep_untrusted) enforce(summary.audit, model.imu_log().span().begin);
    messages.progress("solving", 0);
    extend_to_all_rows(start, auditor, messages);
    // Dense rows are likely to be widened, which lets more of them share a state. So they are first solved
    // only for their residuals.
    const bool has_groups = model.has_groups();
    // An unknown scale is centred by the residuals of this solution, so it needs a finer one.
    const bool centres_scale = scale_rests_on_imu(model) && !has_groups;
    const Precision precision = centres_scale ? Precision::rough : Precision::decisions;
    factorization =
        solve_model(model, has_groups ? Precision::residuals : precision, summary.solver, messages.warnings);
    for (std::size_t k = 0; has_groups && k < model.sources(); ++k)
      model.poses(k).before_solve(model.graph(), model.values());
    const double widening = widen_for_thinning(model, start.tuning_sets);
    const bool has_widened = widening > 1;
    const int denser_steps = has_widened ? 0 : tune_on_denser_rows(start, auditor, messages);
    summary.tuning_iterations += denser_steps;
    summary.notes = auditor.remarks();
    messages.progress("solving", 0.3);
    if (denser_steps > 0 || (has_groups && widening > kTuningStage.widening_worth_regrouping)) {
      select_all_rows(model);
      model.restart(false);
    }
    if (has_groups || has_widened || denser_steps > 0) {
      factorization.reset();
      factorization = solve_model(model, precision, summary.solver, messages.warnings);
    }
  }
  return {std::move(model), std::move(start.calibrations), std::move(summary), std::move(factorization)};
}

}  // namespace imu_batch

#include "imu_batch/api/source_messages.hpp"
#include "imu_batch/calibration/imu_intrinsics.hpp"
#include "imu_batch/calibration/scale.hpp"
#include "imu_batch/diagnostics/verdict.hpp"
#include "imu_batch/estimation/lever_arm_trial.hpp"
#include "imu_batch/estimation/solve_model.hpp"
#include "imu_batch/estimation/stages.hpp"
#include "imu_batch/initialization/initial_values.hpp"
#include "imu_batch/noise/heavy_tails.hpp"
#include "imu_batch/noise/odometry_noise.hpp"
#include "imu_batch/noise/smoothness.hpp"
#include "imu_batch/noise/tuning.hpp"
#include "imu_batch/sensors/spikes.hpp"
#include "imu_batch/support/stopwatch.hpp"

namespace imu_batch {
namespace {

struct TuningStageThresholds {
  /// Tuning is repeated on denser priors if it used fewer than one in this many. Less would gain too little.
  std::size_t thinning_worth_retuning = 2;
  /// The accelerations match if the alignment leaves less than this share of them unexplained.
  double matching_misfit = 0.5;
};
constexpr TuningStageThresholds kTuningStage;

constexpr std::string_view kLinksUnsettled =
    "the search for stretches in which the IMU is wrong reached its limit of rounds; some may still count "
    "too much. If the priors are odometry, which jumps, give them with --odometry";

/// Runs `work`, and counts all its time as tuning, the solves and integrations within it included.
void timed_as_tuning(JointModel& model, const std::function<void()>& work) {
  Timing timing = model.timing;
  {
    const Stopwatch watch(timing.tune);
    work();
  }
  model.timing = timing;
}

/// Poses beside other sources start far off, where the loss rejects nothing, and their correlated error would
/// take in a displaced stretch for good. So they are first solved without one.
void reject_before_correlating(JointModel& model, const NoiseSnapshot& untuned) {
  bool has_any = false;
  for (std::size_t k = 0; k < model.sources(); ++k) {
    PoseMeasurement& poses = model.poses(k);
    PoseNoiseModel noise = untuned.priors[k];
    if (!poses.track().has_attitude || !has_correlated_error(noise) || has_placeholder_axes(poses.options()))
      continue;
    for (PriorErrorModel& error : noise) error.correlated = 0;
    poses.set_noise(model.registry(), noise);
    has_any = true;
  }
  if (!has_any) return;
  model.reweigh();
  solved_likelihood(model);
  untuned.restore(model);
}

/// Tunes on the priors that the model was started with, and judges the values. Returns the iterations.
int tune_and_judge(JointModel& model, TuningSet& set, const std::vector<Alignment>& alignments,
                   std::vector<SourceCalibration>& calibrations, const Messages& messages) {
  const Alignment& alignment = alignments[kWorldSource];
  CalibrationChoice& calibration = calibrations[kWorldSource].choice();
  messages.progress("tuning the noise", 0);
  const auto review = [&] { return rein_in_intrinsics(model, messages.warnings); };
  NoiseSnapshot untuned(model);
  if (model.sources() > 1) reject_before_correlating(model, untuned);
  TuningSummary tuning = tune_with_lever_arm_trial(model, calibration, kWorldSource, alignment, [&] {
    return maximize_likelihood(model, messages.progress, review);
  });
  const auto tune_again = [&] {
    const int earlier = tuning.iterations;
    tuning = maximize_likelihood(model, messages.progress, review);
    tuning.iterations += earlier;
  };
  look_for_shared_imu(model, untuned, tune_again, messages.warnings);
  look_for_smooth_error(model, set, untuned, [&] {
    tuning.iterations += maximize_likelihood(model, messages.progress).iterations;
  });
  const IntrinsicsPrior prior = best_intrinsics_prior(model);
  // At rest, the noise of either sensor would pass for motion that the other lacks, and planar
  // poses lack the vertical motion.
  for (std::size_t k = 0; k < model.sources(); ++k) {
    const bool is_planar = model.source(k).options.conventions.planar == true;
    if (calibrations[k].choice().is_free(kMetricScale) || !alignments[k].has_moved() || is_planar) continue;
    on_behalf_of(model.name(k), messages.warnings, [&](Warnings& own) { check_scale(model, k, own); });
  }
  model.set_basis(model.imu().intrinsics().id(), prior.basis, prior.coordinates);
  judge_noise(model, alignment.accelerating_misfit < kTuningStage.matching_misfit, messages.warnings);
  if (!tuning.settled && calibration.has_odd_lever_arm(model.calibration(kWorldSource))) {
    throw estimate_error(
        "the IMU and the priors agree only with a lever arm of {:.1f} m, and with no steady noise. The "
        "priors likely drift, or their scale wanders; give poses with --odometry, or follow them as they "
        "are with --set estimate.extrinsic=false",
        model.calibration(kWorldSource).imu_T_sensor.position.norm());
  }
  if (!tuning.settled) {
    messages.warnings.emplace_back(
        "the noise values did not settle, so the covariances are unreliable: the IMU and the priors "
        "disagree in a way that noise does not explain");
  }
  if (tuning.settled && !tuning.links_settled) messages.warnings.emplace_back(kLinksUnsettled);
  return tuning.iterations;
}

/// For a solved model that reaches beyond what was tuned on: judges the IMU's links there too.
void widen_links(JointModel& model, SolverSummary& solver, const Messages& messages) {
  for (int round = 0; round < kMaxWideningRounds; ++round) {
    model.chain().invert();
    const bool grew = widen_disagreeing_links(model);
    model.reweigh();
    solve_model(model, Precision::rough, solver, messages.warnings);
    if (!grew) return;
  }
  messages.warnings.emplace_back(kLinksUnsettled);
}

/// For a solved model over all priors: widens their sigmas if those that tuning left out repeat their
/// neighbours' errors, and otherwise tunes on more of them. False if it did neither.
bool account_for_thinning(Tuned& tuned, const std::vector<TuningSet>& sets, const Alignment& alignment,
                          const Messages& messages) {
  JointModel& model = tuned.model;
  EstimateSummary& summary = tuned.summary;
  bool has_widened = false;
  for (std::size_t k = 0; k < sets.size(); ++k) {
    const std::array<double, 2> widening = measure_widening(model, sets[k].thinning, k);
    if (widening == std::array{1.0, 1.0}) continue;
    PoseNoiseModel noise = model.poses(k).noise(model.registry());
    for (int half = 0; half < kPoseHalves; ++half) noise.at(half).widening = widening.at(half);
    model.poses(k).set_noise(model.registry(), noise);

    has_widened = true;
  }
  if (has_widened) model.reweigh();
  const TuningSet& set = sets[0];
  const bool much_was_left_out = set.whole_span && set.thinning > kTuningStage.thinning_worth_retuning;
  const bool may_be_denser = sets.size() == 1 && model.source(0).options.kind == SourceKind::absolute &&
                             !has_correlated_error(model.poses(0).noise(model.registry()));
  if (has_widened || !much_was_left_out || !may_be_denser) return has_widened;
  timed_as_tuning(model, [&] {
    const std::vector<const Prior*> denser = denser_tuning_set(model.source(0).track, set);
    model.poses(0).select(denser);
    model.restart(true);
    const auto tune = [&] { return maximize_likelihood(model, messages.progress); };
    summary.tuning_iterations +=
        tune_with_lever_arm_trial(model, tuned.calibrations[0].choice(), 0, alignment, tune).iterations;
  });
  model.poses(0).select(all_of(model.source(0).track.rows));
  model.restart(false);
  return true;
}

}  // namespace

Tuned tune(Initialized start, const Messages& messages) {
  Tuned result{std::move(start.model), std::move(start.calibrations), {}};
  TuningSet& set = start.tuning_sets[0];
  JointModel& model = result.model;
  EstimateSummary& summary = result.summary;
  if (!model.options().estimate_noise) return result;
  timed_as_tuning(model, [&] {
    summary.tuning_iterations = tune_and_judge(model, set, start.alignments, result.calibrations, messages);
  });

  messages.progress("solving", 0);
  for (std::size_t k = 0; k < model.sources(); ++k)
    model.poses(k).select(all_of(model.poses(k).track().rows));

  if (set.whole_span) {
    model.restart(false);
  } else {
    CalibrationSpace refined = model.calibration_variable(kWorldSource).space(model.registry());
    refined.reference = model.calibration(kWorldSource);
    model.set_calibration(refined, kWorldSource);
    start_cold(model, start.alignments[kWorldSource], false);
    start.alignments[kWorldSource] = {};  // Its dead reckoning is as long as the log.
  }
  if (set.whole_span && !model.poses(0).factors().groups.empty()) {
    // Dense priors are likely to be widened, which lets more of them share a state.
    solve_model(model, Precision::residuals, summary.solver, messages.warnings);
    model.poses(0).before_solve(model.graph(), model.values());
    const bool has_changed =
        account_for_thinning(result, start.tuning_sets, start.alignments[kWorldSource], messages);
    messages.progress("solving", 0.3);
    if (has_changed) {
      model.poses(0).select(all_of(model.source(0).track.rows));
      model.restart(false);
    } else {
      model.catch_up();
    }
    solve_model(model, Precision::decisions, summary.solver, messages.warnings);
    return result;
  }
  solve_model(model, Precision::rough, summary.solver, messages.warnings);
  if (!set.whole_span && model.options().varying_noise) widen_links(model, summary.solver, messages);
  if (account_for_thinning(result, start.tuning_sets, start.alignments[kWorldSource], messages)) {
    messages.progress("solving", 0.3);
    solve_model(model, Precision::rough, summary.solver, messages.warnings);
  }
  return result;
}

}  // namespace imu_batch

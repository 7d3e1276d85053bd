#include "imu_batch/estimation/estimator.hpp"

#include "imu_batch/calibration/calibration_choice.hpp"
#include "imu_batch/calibration/scale.hpp"
#include "imu_batch/diagnostics/fit.hpp"
#include "imu_batch/initialization/spikes.hpp"
#include "imu_batch/noise/tuning.hpp"
#include "imu_batch/screening/prepare.hpp"
#include "imu_batch/support/stopwatch.hpp"

namespace imu_batch {

Estimator::Estimator(Recording recording, const EstimatorOptions& options, Warnings& warnings,
                     const Progress& progress)
    : recording_(std::move(recording)), options_(options) {
  const Progress tell = progress ? progress : [](std::string_view, double) {};
  tell("aligning", 0);
  Alignment alignment = [&] {
    const Stopwatch watch(timing_.initialize);
    return prepare(recording_, options_, warnings);
  }();
  const bool has_attitude = recording_.priors.has_attitude;
  CalibrationChoice choice(options_, alignment, has_attitude);
  if (!has_attitude && alignment.excited.empty()) {
    warnings.emplace_back(
        "the motion does not reveal the heading: with positions alone that needs changes of acceleration");
  }
  problem_ = std::make_unique<Problem>(
      recording_, options_, NoiseModel(options_, recording_.priors, alignment.calibration.scale), timing_);
  Problem& problem = *problem_;
  if (options_.estimate_noise) {
    tune(alignment, choice.space(alignment.calibration), tell, warnings);
  } else {
    tell("solving", 0);
    problem.start_cold(all_of(recording_.priors.rows), choice.space(alignment.calibration), alignment, false);
  }
  alignment = {};
  const bool calibrating = problem.graph().calibration.size() > 0;
  if (!options_.estimate_noise) solve(calibrating ? Precision::rough : Precision::full);
  if (options_.estimate_scale && options_.estimate_noise) {
    centre_scale(problem);
    solve(Precision::rough);
  }
  tell("solving", 0.6);
  if (const auto space = choice.narrow(problem.graph().calibration, problem.values().calibration,
                                       problem.chain().global_covariance())) {
    problem.set_calibration(*space);
    problem.place_exactly();
  }
  if (calibrating || options_.estimate_noise) solve(Precision::full);

  tell("solving", 0.9);
  {
    const Stopwatch watch(timing_.marginals);
    widen_scale(problem);
    problem.chain().invert();
  }
  summary_.states = problem.graph().stamps.size();
  summary_.priors_outside = recording_.priors.rows.size() - problem.graph().priors.size();
  if (summary_.priors_outside > 0) {
    warnings.push_back(fmt::format("{} of {} priors lie outside the IMU's span and are left out",
                                   summary_.priors_outside, recording_.priors.rows.size()));
  }
  summary_.calibration = choice.result(problem.graph().calibration, problem.values().calibration,
                                       problem.chain().global_covariance(), warnings);
  summary_.noise = problem.noise().in_use(summary_.calibration.value.scale);
  summary_.widening = problem.noise().widening;
  measure_fit(problem, summary_);
  judge_fit(summary_, options_, warnings);
}

void Estimator::solve(Precision precision) {
  SolverOptions options = options_.solver;
  if (precision == Precision::rough) options.tolerance *= 100;
  const int earlier = summary_.solver.iterations;
  summary_.solver = problem_->solve(options);
  summary_.solver.iterations += earlier;
}

void Estimator::timed_as_tuning(const std::function<void()>& work) {
  Timing timing = timing_;
  {
    const Stopwatch watch(timing.tune);
    work();
  }
  timing_ = timing;
}

void Estimator::tune(const Alignment& alignment, const CalibrationSpace& space, const Progress& progress,
                     Warnings& warnings) {
  Problem& problem = *problem_;
  const NoiseModel given = problem.noise();
  const TuningSet set = choose_tuning_set(recording_, space.reference.time_offset);
  timed_as_tuning([&] {
    progress("tuning the noise", 0);
    problem.set_noise(tuning_start(given, options_, alignment, recording_.priors.has_attitude));
    problem.start_cold(set.priors, space, alignment, true);
    summary_.tuning_iterations = tune_noise(problem, given, progress);

    if (!options_.estimate_scale) check_scale(problem, warnings);
    check_noise(problem, !alignment.accelerating.excited.empty(), warnings);
    if (summary_.tuning_iterations == kMaxTuningIterations) {
      warnings.emplace_back(
          "the noise values did not settle, so the covariances are unreliable: the IMU and the priors "
          "disagree in a way that noise does not explain");
    }
  });
  progress("solving", 0);
  if (!set.whole_span) {
    CalibrationSpace refined = space;
    refined.reference = problem.calibration();
    problem.start_cold(all_of(recording_.priors.rows), refined, alignment, false);
  } else {
    problem.start_warm(all_of(recording_.priors.rows), false);
  }
  solve(Precision::rough);

  NoiseModel widened = problem.noise();
  widened.widening = measure_widening(problem, set.thinning);
  if (widened.widening != problem.noise().widening) {
    problem.set_noise(widened);
  } else if (!problem.graph().drift && set.thinning > 2 && set.whole_span) {
    // The priors that were left out are independent, so they have more to say about the IMU.
    timed_as_tuning([&] {
      problem.start_warm(denser_tuning_set(recording_, set), true);
      summary_.tuning_iterations += tune_noise(problem, given, progress);
    });
    problem.start_warm(all_of(recording_.priors.rows), false);
  } else {
    return;
  }
  progress("solving", 0.3);
  solve(Precision::rough);
}

}  // namespace imu_batch

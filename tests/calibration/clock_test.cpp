#include "imu_batch/api/main_source.hpp"
#include "imu_batch/estimation/stages.hpp"
#include "support/scenes.hpp"
#include "support/screened.hpp"

namespace imu_batch {
namespace {

Fault step(double when, double size) { return {.kind = FaultKind::clock_step, .begin = when, .size = size}; }

void expect_steps(const SimulationOptions& scene) {
  const Trial trial(simulate(scene), {});
  const EstimateSummary& summary = trial.estimator.summary();
  ASSERT_EQ(summary.events.size(), scene.faults.size()) << testing::PrintToString(trial.warnings);
  for (std::size_t k = 0; k < scene.faults.size(); ++k) {
    const double size = scene.faults[k].size.value_or(0);
    EXPECT_EQ(summary.events[k].name(), "clock_step");
    EXPECT_NEAR(to_seconds(summary.events[k].span.begin - scene.start), scene.faults[k].begin.value_or(0),
                0.25 + std::max(-size, 0.0));
    EXPECT_NEAR(to_seconds(summary.clock.value.steps.at(k).size), size, 4 * summary.clock.step_sigmas.at(k));
    EXPECT_LT(summary.clock.step_sigmas.at(k), 0.005);
  }
  EXPECT_LT(trial.mean_nees(kPosition, 3), 2.5);
  EXPECT_LE(summary.rejected(), summary.priors.size() / 200 + 1);
}

TEST(ClockSteps, AreFoundAtAnySizeAndPlace) {
  std::uint64_t seed = 0;
  for (const auto& [when, size] :
       {std::pair(15.0, 0.1), {15.0, 0.03}, {10.0, -0.25}, {20.0, 1.0}, {2.0, 0.1}, {28.0, 0.2}}) {
    SCOPED_TRACE(fmt::format("{} s at {} s", size, when));
    expect_steps({.seed = ++seed, .faults = {step(when, size)}});
  }
  expect_steps({.prior_rate = 100, .faults = {step(8, 0.05), step(21, -0.12)}});
}

TEST(ClockSteps, AreFoundFromPositionsAloneAndOnACar) {
  expect_steps({.duration = 60, .has_attitude = false, .faults = {step(25, 0.2)}});
  expect_steps({.motion = MotionKind::car,
                .duration = 120,
                .prior_rate = 5,
                .has_attitude = false,
                .faults = {step(70, 0.1)}});
}

TEST(ClockSteps, InTheFirstOrLastSecondCostAtMostThosePriors) {
  for (const double when : {0.6, 29.4}) {
    const Trial trial(simulate({.faults = {step(when, 0.1)}}), {});
    EXPECT_LT(trial.rms(kPosition), 0.008) << when;
    EXPECT_FALSE(trial.warnings.empty() && trial.estimator.summary().rejected() == 0) << when;
  }
}

TEST(ClockSteps, LostPriorsAreNone) {
  for (const bool has_attitude : {true, false}) {
    Simulation simulation = simulate({.duration = 60, .has_attitude = has_attitude});
    int index = 0;
    std::erase_if(simulation.recording.priors.rows, [&index](const Prior&) { return ++index % 37 < 2; });
    EXPECT_THAT(Trial(simulation, {}).estimator.summary().events, IsEmpty());
  }
}

TEST(ClockSteps, ThatOnlyScreeningSeesAreRejectedByTheSolvedModel) {
  const SimulationOptions scene{.faults = {step(20, 0.1)}};
  Warnings warnings;
  const Messages messages{warnings};
  Screened input = screen(as_sensor_logs(simulate(scene).recording, {}, {}), messages);
  std::vector<PriorClock::Step>& proposed = input.alignments[0].clock.steps;
  proposed.insert(proposed.begin(), {scene.start + 8 * kSecond, 30 * kMillisecond});
  const SolvedModel solved =
      validate(solve(tune(initialize(std::move(input), {}, messages), messages), messages), messages);

  const std::vector<PriorClock::Step>& steps = solved.sources[0].clock.value.steps;
  ASSERT_EQ(steps.size(), 1U);
  EXPECT_NEAR(to_seconds(steps[0].size), 0.1, 0.003);
  EXPECT_THAT(names_of(solved.summary.events), ElementsAre("clock_step"));
  EXPECT_THAT(warnings, ElementsAre(AllOf(HasSubstr("1 step(s)"), HasSubstr("at 20."))));
  std::vector<bool> taken;
  for (const Decision& decision : solved.summary.decisions) {
    if (decision.alternative == "clock_step") taken.push_back(decision.taken);
  }
  EXPECT_THAT(taken, ElementsAre(false, true));
}

TEST(ClockSteps, AreRefusedUnderStrict) {
  EXPECT_THAT(failure_of([] { Trial(simulate({.faults = {step(15, 0.1)}}), {.strict = true}); }),
              AllOf(HasSubstr("exit 2"), HasSubstr("clock_step"), HasSubstr("15.0 s")));
}

TEST(ClockRate, OfOneClockIsKeptAtZeroSoThatStampsStay) {
  const Simulation simulation = simulate({});
  const Trial trial(simulation, {});
  const ClockResult& clock = trial.estimator.summary().clock;
  EXPECT_EQ(clock.rate_status, CalibrationStatus::kept);
  EXPECT_TRUE(clock.value.rate == 0 && clock.rate_sigma > 0);
  EXPECT_EQ(trial.estimator.smoother().keyframe_times().back(),
            simulation.recording.priors.rows.back().stamp);
}

TEST(ClockRate, ThatMovesStampsByMuchIsNoStaircaseOfSteps) {
  for (const auto& [duration, ppm] : {std::pair(60.0, 5000.0), {900.0, -300.0}}) {
    const Trial trial(simulate({.duration = duration,
                                .imu_rate = 100,
                                .faults = {{.kind = FaultKind::clock_rate, .size = ppm}}}),
                      {});
    const ClockResult& clock = trial.estimator.summary().clock;
    EXPECT_THAT(trial.estimator.summary().events, IsEmpty());
    EXPECT_NEAR(1e6 * clock.value.rate, ppm, 4e6 * clock.rate_sigma);
    EXPECT_LT(trial.mean_nees(kPosition, 3), 1.6);
  }
}

TEST(PriorClock, TheSensorsPoseIsGivenOnItsOwnClock) {
  const Simulation simulation =
      simulate({.faults = {{.kind = FaultKind::clock_rate, .size = 1000}, step(12, 0.3)}});
  const Trial trial(simulation, {});
  const Smoother smoother = trial.estimator.smoother({OutputFrame::sensor});
  const std::vector<StateEstimate> states = smoother.at(smoother.keyframe_times());
  ASSERT_EQ(states.size(), simulation.truth.size());
  double mean_nees = 0;
  for (std::size_t k = 0; k < states.size(); ++k) {
    EXPECT_EQ(states[k].stamp, simulation.recording.priors.rows[k].stamp);
    mean_nees +=
        nees(simulation.truth[k].nav.minus(states[k].nav).head(6), states[k].covariance.topLeftCorner(6, 6)) /
        6;
  }
  EXPECT_NEAR(mean_nees / static_cast<double>(states.size()), 1, 0.4);

  const std::vector<Stamp> samples = smoother.imu_times();
  EXPECT_NEAR(static_cast<double>(smoother.at(samples).size()), 5980, 3);
  for (const Stamp stamp : {samples[100], samples[5000]})
    EXPECT_LE((smoother.on_imu_clock(stamp) + 2) % (5 * kMillisecond), 4);
}

}  // namespace
}  // namespace imu_batch

#include "support/scenes.hpp"

namespace imu_batch {
namespace {

void expect_one_break(const Trial& trial, const SimulationOptions& scene, double at,
                      std::string_view source) {
  const Events breaks = trial.events(EventKind::frame_break);
  ASSERT_EQ(breaks.size(), 1U);
  EXPECT_EQ(breaks[0].source(), source);
  EXPECT_NEAR(to_seconds(breaks[0].span.begin - scene.start), at, 0.3);
}

TEST(FrameBreaks, AreJoinedAndTheCovariancesCarryTheJoin) {
  double position_nees = 0;
  constexpr int kRuns = 12;
  for (int seed = 1; seed <= kRuns; ++seed) {
    const double at = 3 + 2 * seed;
    const SimulationOptions scene{.imu_rate = 100,
                                  .seed = static_cast<std::uint64_t>(seed),
                                  .faults = {{seed % 2 == 0 ? FaultKind::restart : FaultKind::jump, at}}};
    const Trial trial = trial_of(scene);
    expect_one_break(trial, scene, at, kMainSource);
    EXPECT_LT(trial.rms(kPosition), 0.05) << seed;
    EXPECT_LE(trial.estimator.summary().rejected(), 2U);
    EXPECT_EQ(trial.warnings.size(), 1U);
    const auto variance = [&](std::size_t i) {
      return block3(trial.states[i].covariance, kPosition, kPosition).trace();
    };
    EXPECT_GT(variance(trial.states.size() - 10), 2 * variance(10));
    position_nees += trial.mean_nees(kPosition, 3) / kRuns;
  }
  EXPECT_NEAR(position_nees, 1, 0.45);
}

TEST(FrameBreaks, OfOdometryAreOneFreeStepEvenWithANewScale) {
  for (const char* name : {"visual", "monocular"}) {
    SimulationOptions scene{.duration = 60, .imu_rate = 100, .prior_rate = 0.5, .has_attitude = false};
    scene.sources = {usual_source(name, 2)};
    scene.faults = {{.kind = FaultKind::restart, .source = name}};
    Simulation simulation = simulate(scene);
    for (Prior& prior : simulation.sources[0].track.rows) {
      if (scene.sources[0].scale != 1 && prior.stamp > scene.start + 30'500 * kMillisecond)
        prior.pose.position *= 1.6;
    }
    const Trial trial(simulation, {}, sources_of(scene, simulation));
    expect_one_break(trial, scene, 30, name);
    EXPECT_LT(trial.rms(kPosition), 0.02);
    EXPECT_LT(count_rejected(trial.estimator.summary().sources.at(0).priors), 5U);
  }
}

TEST(FrameBreaks, AShortDisplacedStretchStaysAnOutlier) {
  const Trial trial =
      trial_of({.imu_T_sensor = {{1, 0, 0, 0}, {0.1, -0.3, 0.1}}, .faults = {{FaultKind::displaced, 12, 2}}});
  EXPECT_THAT(trial.events(EventKind::frame_break), IsEmpty());
  EXPECT_EQ(trial.events(EventKind::priors_rejected).size(), 1U);
  EXPECT_LT(trial.rms(kPosition), 0.01);
}

TEST(FrameBreaks, AreNotSeenBesideAGapOfTheImu) {
  for (const std::uint64_t seed : {3, 6}) {
    const Trial trial = trial_of({.duration = 45,
                                  .prior_rate = 1,
                                  .seed = seed,
                                  .position_noise = {Vector3::Constant(0.003)},
                                  .faults = {{FaultKind::gap, 20.1, 0.8}}});
    EXPECT_THAT(trial.events(EventKind::frame_break), IsEmpty()) << seed;
  }
}

TEST(FrameBreaks, PositionsAreNeverMovedToANewFrame) {
  const SimulationOptions scene{.duration = 60, .has_attitude = false, .faults = {{FaultKind::jump}}};
  const Trial trial = trial_of(scene);
  EXPECT_THAT(trial.events(EventKind::frame_break), IsEmpty());
  EXPECT_THAT(trial.warnings, testing::Not(IsEmpty()));
  EXPECT_NEAR(trial.error(trial.states.size() - 1).segment<3>(kPosition).norm(), 0.5, 0.03);
}

TEST(FrameBreaks, AreRefusedWhenStrict) {
  EXPECT_THAT(failure_of([] { trial_of({.faults = {{FaultKind::restart}}}, {.strict = true}); }),
              AllOf(HasSubstr("exit 2"), HasSubstr("frame")));
}

}  // namespace
}  // namespace imu_batch

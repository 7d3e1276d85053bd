#include "imu_batch/screening/reading_proposals.hpp"
#include "support/scenes.hpp"

namespace imu_batch {
namespace {

SimulationOptions faulty_scene(const Fault& fault) {
  return {.duration = 40, .imu_rate = 100, .faults = {fault}};
}

TEST(RepeatedValues, CountOnce) {
  const Trial held = trial_of(faulty_scene({FaultKind::held}));
  EXPECT_THAT(held.warnings, testing::ElementsAre(HasSubstr("30 of 400 rows only repeat")));
  EXPECT_LT(held.rms(kPosition), 0.012);

  Simulation simulation = simulate({.duration = 40, .imu_rate = 100});
  const Trial clean(simulation, {});
  std::vector<Prior> rows;
  for (const Prior& row : simulation.recording.priors.rows) {
    for (Stamp k = 0; k < 4; ++k) rows.push_back({row.stamp + k * 25 * kMillisecond, row.pose});
  }
  rows.resize(rows.size() - 3);
  simulation.recording.priors.rows = rows;
  EXPECT_DOUBLE_EQ(Trial(simulation, {}).rms(kPosition), clean.rms(kPosition));
}

TEST(RepeatedValues, OfAPlatformAtRestStay) {
  Simulation simulation = simulate({.motion = MotionKind::rest, .duration = 20, .imu_rate = 100});
  std::vector<Prior>& rows = simulation.recording.priors.rows;
  for (std::size_t k = 50; k < 150; ++k) rows[k].pose = rows[49].pose;
  EXPECT_EQ(Trial(simulation, {}).estimator.summary().priors.size(), rows.size());
}

TEST(RepeatedValues, OfOneCoordinateCostOnlyThatOne) {
  const Trial trial = trial_of(faulty_scene({FaultKind::zero_height, 20, 5, -600}));
  EXPECT_THAT(trial.warnings, testing::ElementsAre(HasSubstr("the z coordinate of 50 rows never changes")));
  const Matrix15& within = trial.states[225].covariance;
  EXPECT_GT(within(kPosition + 2, kPosition + 2), 2 * within(kPosition, kPosition));
  EXPECT_LT(trial.rms(kPosition), 0.012);
  EXPECT_LT(trial.mean_nees(kPosition, 3), 2);
}

TEST(TurnedAttitudes, SayNothingAgainstTheirPositions) {
  for (const double duration : {8.0, 30.0}) {
    const Trial trial = trial_of(faulty_scene({FaultKind::flipped, 25, duration}));
    ASSERT_EQ(trial.events(EventKind::priors_unknown).size(), 1U);
    EXPECT_EQ(trial.estimator.summary().rejected(), 0U);
    EXPECT_LT(trial.rms(kPosition), 0.008);
    EXPECT_LT(trial.rms(kRotation), 0.004);
  }
}

TEST(OddImu, AGyroscopeThatOverflowsIsUnwrapped) {
  const Trial trial = trial_of(faulty_scene({FaultKind::wrapped}));
  EXPECT_THAT(trial.warnings, testing::ElementsAre(HasSubstr("overflow their range")));
  EXPECT_LT(trial.rms(kRotation), 0.003);
}

TEST(OddImu, ALateAccelerometerIsMeasured) {
  for (const double delay : {0.03, -0.02}) {
    SimulationOptions scene = faulty_scene({FaultKind::late_accelerometer, {}, {}, delay});
    scene.position_noise.sigma.setConstant(0.001);
    const Trial trial = trial_of(scene);
    EXPECT_NEAR(to_seconds(trial.estimator.options().conventions.accel_delay.value_or(0)), delay, 0.001);
    EXPECT_LT(trial.rms(kPosition), 0.003);
  }
}

TEST(OddImu, AReversedAxisOfACarIsNamedAndCanBeStated) {
  for (const bool has_attitude : {true, false}) {
    SimulationOptions scene{
        .motion = MotionKind::car, .duration = 60, .imu_rate = 100, .faults = {{FaultKind::reversed_axis}}};
    scene.has_attitude = has_attitude;
    EXPECT_THAT(failure_of([&] { trial_of(scene); }),
                AllOf(HasSubstr("exit 3"), HasSubstr("imu.reversed_gyroscope_axis=z")));
    EstimatorOptions options;
    options.conventions.reversed_gyro_axis = 2;
    EXPECT_LT(trial_of(scene, options).rms(kRotation), 0.02);
  }
}

TEST(OddImu, AReadingThatMatchesSparesTheSolvingOfThoseThatDoNot) {
  Recording recording = simulate(faulty_scene({FaultKind::reversed_axis})).recording;
  const std::vector<Proposal> readings = propose_readings({recording.imu, recording.priors}, {}).readings;
  ASSERT_EQ(readings.size(), 2U);
  EXPECT_TRUE(readings[0].is_inconclusive);
  EXPECT_TRUE(readings[1].has(Alternative::reversed_gyroscope_axis));
}

TEST(OddImu, TwoInOneLogAreRefused) {
  EXPECT_THAT(failure_of([] { trial_of(faulty_scene({FaultKind::two_imus})); }),
              AllOf(HasSubstr("exit 2"), HasSubstr("two IMUs")));
}

TEST(OwnClocks, AreMatchedWhetherTheirSpansOverlapOrNot) {
  for (const Stamp offset : {17 * kSecond, -500 * kSecond}) {
    SimulationOptions scene{.duration = 60, .imu_rate = 100};
    scene.start = 30 * kSecond;
    scene.time_offset = offset;
    const Trial trial = trial_of(scene);
    EXPECT_THAT(trial.warnings, Contains(HasSubstr("each clock counts from its own start")));
    EXPECT_NEAR(to_seconds(trial.estimator.summary().calibration.value.time_offset - offset), 0, 0.003);
  }
}

}  // namespace
}  // namespace imu_batch

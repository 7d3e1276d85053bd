#include "imu_batch/faults/scan.hpp"
#include "imu_batch/estimation/pipeline.hpp"
#include "imu_batch/faults/counted_rows.hpp"
#include "imu_batch/faults/rivals.hpp"
#include "imu_batch/simulation/random.hpp"
#include "imu_batch/solver/normal_equations.hpp"
#include "imu_batch/solver/step_scores.hpp"
#include "support/scenes.hpp"

namespace imu_batch {
namespace {

SimulationOptions scene_with(const Fault& fault, bool has_attitude = true, double sigma = 0.01) {
  SimulationOptions scene{.duration = 40, .imu_rate = 100, .faults = {fault}};
  scene.has_attitude = has_attitude;
  scene.position_noise.sigma.setConstant(sigma);
  return scene;
}

double seconds_of(Stamp stamp) { return to_seconds(stamp - SimulationOptions{}.start); }

TEST(StepScores, AreWhatAddingTheStepToTheGraphGives) {
  SimulationOptions scene{.duration = 20, .imu_rate = 100};
  scene.position_noise.correlated_share = 0.5;
  EstimatorOptions options = told_everything(scene);
  options.estimate_extrinsic = options.estimate_time_offset = Estimate::yes;
  Warnings warnings;
  const SolvedModel solved = estimate(as_sensor_logs(simulate(scene).recording, {}, options), {}, {warnings});
  const JointModel& model = solved.model;
  PoseFactors rows = counted_rows(model, kWorldSource);
  FactorGraph graph = model.graph();
  std::replace(graph.factor_sets.begin(), graph.factor_sets.end(),
               static_cast<const FactorSet*>(&model.poses(kWorldSource).factors()),
               static_cast<const FactorSet*>(&rows));
  std::vector<BlockScore> scores(rows.priors.size());
  score_steps(
      graph, model.values(),
      factorize(graph, model.values(), model.pool(), Elimination::toward_the_last).value(), rows,
      kFaultEntries,
      [&](const JacobianFactor& factor) -> Eigen::MatrixXd {
        return whiten(rows.priors[factor.index], fault_columns(rows.motions[factor.index]));
      },
      [&](std::size_t row, const BlockScore& score) { scores[row] = score; });

  for (const std::size_t row : {3, 70, 150, 196}) {
    for (const FaultShape shape : {FaultShape::frame, FaultShape::mounting, FaultShape::clock,
                                   FaultShape::distortion, FaultShape::drift}) {
      const SourceFault fault{shape,
                              {rows.priors[row].stamp, kMaxStamp},
                              rows.motions[row].pose.position,
                              rows.motions[row].time};
      Variables values = model.values();
      rows.faults.set({fault}, graph.registry, values);
      const Factorization wider = factorize(graph, values, model.pool()).value();
      const auto [first, size] = graph.registry.segment(rows.faults.id());
      const BlockScore expected =
          BlockScore::from_posterior(-wider.step().globals.segment(first, size),
                                     wider.global_covariance().block(first, first, size, size));
      const Eigen::MatrixXd directions = fault.directions();
      EXPECT_TRUE((directions.transpose() * scores[row].gradient).isApprox(expected.gradient, 1e-5)) << row;
      EXPECT_TRUE((directions.transpose() * scores[row].information * directions)
                      .isApprox(expected.information, 1e-5))
          << row;
    }
  }
}

TEST(Scan, FindsAJumpThatNoSingleStepShows) {
  const Trial trial = trial_of(scene_with({FaultKind::jump, 22, {}, 0.5}, true, 0.08));
  const Events breaks = trial.events(EventKind::frame_break);
  ASSERT_EQ(breaks.size(), 1U);
  EXPECT_NEAR(seconds_of(breaks[0].span.begin), 22, 0.25);
  EXPECT_LT(trial.rms(kPosition), 0.12);
  EXPECT_LT(trial.mean_nees(kPosition, 3), 3);
}

TEST(Scan, FollowsAJumpOfPositionsWithoutBlamingTheImu) {
  const Trial trial = trial_of(scene_with({FaultKind::jump, 22, {}, 0.5}, false));
  ASSERT_EQ(trial.estimator.summary().events.size(), 1U);
  EXPECT_EQ(trial.estimator.summary().events[0].name(), "position_step");
  EXPECT_LT(trial.error(219).segment<3>(kPosition).norm(), 0.03);
  EXPECT_NEAR(trial.error(220).segment<3>(kPosition).norm(), 0.5, 0.03);
  EXPECT_LT(trial.rms(kVelocity), 0.02);
  EXPECT_LT(trial.mean_nees(kPosition, 3), 1);
}

TEST(Scan, LetsPosesThatJumpTurnToo) {
  SimulationOptions scene{.motion = MotionKind::multirotor, .duration = 40, .imu_rate = 100, .prior_rate = 5};
  scene.position_noise.sigma.setConstant(0.1);
  scene.rotation_noise.sigma.setConstant(0.03);
  Simulation simulation = simulate(scene);
  // The turn is too small to show, but further on it moves the poses.
  std::vector<Prior>& rows = simulation.recording.priors.rows;
  const Quaternion turn = so3::exp({0, 0, 0.02});
  const Vector3 pivot = rows[100].pose.position;
  for (Prior& row : std::span(rows).subspan(100))
    row.pose = Pose{turn, pivot - turn * pivot + Vector3(0, 0, 0.6)} * row.pose;
  const Trial trial(simulation, {});
  EXPECT_EQ(trial.events(EventKind::frame_break).size(), 1U);
  EXPECT_LT(trial.mean_nees(kPosition, 3), 2);
  EXPECT_THAT(trial.warnings, Contains(HasSubstr("degrees at 20.0 s")));
}

TEST(Scan, PrefersTheTwoEndsOfAStretchToOneShapeThatIsBetterThanEither) {
  SimulationOptions scene = scene_with({FaultKind::displaced, 18, 5, 0.9}, false, 0.03);
  scene.motion = MotionKind::car;
  scene.duration = 30;
  scene.imu_rate = 50;
  scene.prior_rate = 20;
  EXPECT_LT(trial_of(scene).mean_nees(kPosition, 3), 3);
}

TEST(Scan, KeepsTheMotionWithinALongDisplacedStretch) {
  SimulationOptions scene = scene_with({FaultKind::displaced, 15, 10, 3}, false);
  const Trial trial = trial_of(scene);
  const Events runs = trial.events(EventKind::priors_rejected);
  ASSERT_EQ(runs.size(), 1U);
  EXPECT_NEAR(seconds_of(runs[0].span.begin), 15, 0.15);
  EXPECT_NEAR(seconds_of(runs[0].span.end), 25, 0.15);
  EXPECT_THAT(trial.events(EventKind::position_step), IsEmpty());
  // The IMU alone bridges that time to several centimetres.
  EXPECT_LT(trial.rms(kPosition), 0.015);
}

TEST(Scan, TakesOutAKnockOfTheMount) {
  for (const double rate : {10, 50}) {
    SimulationOptions scene = scene_with({FaultKind::knocked, 25});
    scene.prior_rate = rate;
    const Trial trial = trial_of(scene);
    EXPECT_EQ(trial.events(EventKind::mounting_step).size(), 1U) << rate;
    EXPECT_THAT(trial.events(EventKind::frame_break), IsEmpty()) << rate;
    EXPECT_THAT(trial.warnings, Contains(HasSubstr("by 10 degrees at 25.0 s"))) << rate;
    EXPECT_LT(trial.rms(kRotation), 0.004) << rate;
  }
}

TEST(Scan, LeavesOutAStretchThatDriftsAndJumpsBack) {
  for (const bool has_attitude : {true, false}) {
    const Trial trial = trial_of(scene_with({FaultKind::drifting, 18}, has_attitude));
    EXPECT_LT(trial.rms(kPosition), 0.05) << has_attitude;
    EXPECT_LT(trial.mean_nees(kPosition, 3), 3) << has_attitude;
  }
}

TEST(Scan, ReachesBeyondThePartOfALongRecordingThatIsTuned) {
  // The two jumps are further apart than that part is long.
  SimulationOptions scene{
      .duration = 900, .imu_rate = 50, .faults = {{FaultKind::jump, 50}, {FaultKind::jump, 850}}};
  scene.has_attitude = false;
  const Trial trial = trial_of(scene);
  EXPECT_EQ(trial.events(EventKind::position_step).size(), 2U);
  EXPECT_LT(trial.rms(kVelocity), 0.02);
}

TEST(Rivals, CoverFaultsThatCannotBeMended) {
  for (const FaultKind kind : {FaultKind::rescaled, FaultKind::squashed, FaultKind::filtered}) {
    SimulationOptions scene = scene_with({kind});
    if (kind == FaultKind::squashed) scene.faults[0].begin = 0;
    if (kind == FaultKind::rescaled) scene.faults[0].begin = 30;
    const Trial trial(simulate(scene), {.keep_untrusted = true});
    const Audit& audit = trial.estimator.summary().audit;
    EXPECT_TRUE(std::any_of(audit.begin(), audit.end(), [](const Check& check) {
      return check.name == "rivals" && check.outcome == Outcome::doubtful;
    }));
    EXPECT_GT(trial.rms(kPosition), 0.03);
    EXPECT_LT(trial.mean_nees(kPosition, 3), 5);
  }
}

TEST(Rivals, CoverAHeadingThatDrifts) {
  Simulation simulation = simulate({.duration = 40, .imu_rate = 100});
  for (Prior& row : simulation.recording.priors.rows)
    row.pose.rotation = so3::exp({0, 0, 0.01 * seconds_of(row.stamp)}) * row.pose.rotation;
  const Trial trial(simulation, {});
  EXPECT_THAT(trial.warnings, Contains(HasSubstr("heading is off")));
  EXPECT_LT(trial.mean_nees(kRotation, 3), 3);
}

TEST(Rivals, CoverWrongRowsThatPassForNoise) {
  Simulation simulation = simulate({.duration = 30, .imu_rate = 100, .prior_rate = 50});
  Random random(1);
  for (Prior& row : simulation.recording.priors.rows)
    row.pose.position.x() += random.uniform() < 0.35 ? 0.3 : 0;
  const Trial trial(simulation, {});
  EXPECT_THAT(trial.warnings, Contains(HasSubstr("off to one side")));
  EXPECT_LT(trial.mean_nees(kPosition, 3), 3);
}

TEST(Rivals, AreNotMadeOfASlowErrorThatIsLopsidedByChance) {
  SimulationOptions scene{.duration = 30, .imu_rate = 100, .prior_rate = 20};
  scene.position_noise = {.sigma = Vector3::Constant(0.5), .correlated_share = 0.99, .correlation_time = 10};
  for (scene.seed = 1; scene.seed <= 8; ++scene.seed) {
    Warnings warnings;
    const SolvedModel solved =
        estimate(as_sensor_logs(simulate(scene).recording, {}, told_everything(scene)), {}, {warnings});
    EXPECT_TRUE(other_centres(solved.model).empty()) << scene.seed;
  }
}

TEST(Rivals, CoverEitherSensorHavingBeenKnocked) {
  const Simulation simulation = simulate(scene_with({FaultKind::knocked, 25}));
  const Trial trial(simulation, {});
  const Stamp start = SimulationOptions{}.start;
  const std::vector<StateEstimate> states = trial.estimator.smoother({OutputFrame::sensor})
                                                .at(std::vector{start + 20 * kSecond, start + 30 * kSecond});
  const auto degrees = [](const StateEstimate& state) {
    return std::sqrt(block3(state.covariance, kRotation, kRotation).trace()) / kDegree;
  };
  EXPECT_LT(degrees(states[0]), 1);
  // Half of the square of the knock's 10 degrees, and three tenths of that for the other directions.
  EXPECT_NEAR(degrees(states[1]), 10 * std::sqrt(0.5 * 1.3), 0.5);
}

TEST(Rivals, CoverRejectedRowsWhereTheImuIsInDoubtToo) {
  Simulation simulation = simulate({.duration = 20, .imu_rate = 100});
  // From 10 s on, the logger writes the last two seconds again.
  std::vector<ImuSample>& samples = simulation.recording.imu.samples;
  for (std::size_t i = 1000; i < 1200; ++i)
    std::tie(samples[i].gyro, samples[i].accel) = std::pair(samples[i - 200].gyro, samples[i - 200].accel);
  std::vector<Prior>& rows = simulation.recording.priors.rows;
  for (const std::size_t k : {50, 110}) rows[k].pose.position.x() += 2;
  const Trial trial(simulation, {});
  const std::vector<StateEstimate> states =
      trial.estimator.smoother().at(std::vector{rows[50].stamp, rows[110].stamp});
  EXPECT_LT(std::sqrt(states[0].covariance(kPosition, kPosition)), 0.03);
  // Half of the square of 2 m and a tenth more, at one of the three times that are averaged.
  EXPECT_NEAR(std::sqrt(states[1].covariance(kPosition, kPosition)), 2 * std::sqrt(0.5 * 1.1 / 3), 0.1);
}

TEST(Scan, FindsNothingInCleanScenes) {
  for (std::uint64_t seed = 1; seed <= 6; ++seed) {
    SimulationOptions scene{
        .motion = seed % 3 == 0 ? MotionKind::car : MotionKind::handheld, .duration = 30, .imu_rate = 100};
    scene.seed = seed;
    scene.has_attitude = seed % 2 == 0;
    const Trial trial = trial_of(scene);
    EXPECT_THAT(trial.estimator.summary().events, IsEmpty()) << seed;
    EXPECT_EQ(worst_outcome(trial.estimator.summary().audit), Outcome::passed) << seed;
  }
}

}  // namespace
}  // namespace imu_batch

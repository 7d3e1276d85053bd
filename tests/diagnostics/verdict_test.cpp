#include "support/scenes.hpp"

namespace imu_batch {
namespace {

TEST(Validation, IsWhatWithholdingTheBlocksAndSolvingAgainGives) {
  for (const double share : {0.0, 0.6}) {
    SimulationOptions scene{.duration = 120, .imu_rate = 100};
    scene.position_noise.correlated_share = share;
    scene.imu_T_sensor.position = {0.2, 0, -0.1};
    EstimatorOptions options = told_everything(scene);
    options.estimate_extrinsic = Estimate::yes;
    Simulation simulation = simulate(scene);
    const Validation said = Trial(simulation, options).estimator.summary().validation.value_or(Validation{});
    ASSERT_EQ(said.blocks, 12U);

    std::vector<Prior> held;
    std::vector<Stamp> stamps;
    std::erase_if(simulation.recording.priors.rows, [&](const Prior& prior) {
      if (prior.stamp < said.first || (prior.stamp - said.first) % said.period >= said.block) return false;
      held.push_back(prior);
      stamps.push_back(prior.stamp);
      return true;
    });
    const auto again = Trial(simulation, options).estimator.smoother({OutputFrame::sensor}).at(stamps);
    double positions = 0;
    double rotations = 0;
    for (std::size_t k = 0; k < held.size(); ++k) {
      positions += (again[k].nav.position - held[k].pose.position).squaredNorm();
      rotations += square(again[k].nav.rotation.angularDistance(held[k].pose.rotation));
    }
    ASSERT_EQ(said.priors, held.size());
    EXPECT_NEAR(said.position_rms / std::sqrt(positions / static_cast<double>(held.size())), 1, 0.01);
    EXPECT_NEAR(said.rotation_rms / std::sqrt(rotations / static_cast<double>(held.size())), 1, 0.01);
    EXPECT_NEAR(said.position_nees, 1, 0.25);
    EXPECT_GT(said.interpolation_rms, 10 * said.position_rms);
  }
}

TEST(Validation, WarnsOfCovariancesThatAreTooSmall) {
  const SimulationOptions scene{.duration = 60};
  EstimatorOptions options = told_everything(scene);
  options.noise.position.sigma /= 3;
  const Trial trial(simulate(scene), options);
  EXPECT_THAT(trial.warnings, Contains(HasSubstr("withheld priors are missed")));
}

TEST(WrongPriors, ARunOfThemIsAnEventAndScatteredOnesAreNot) {
  EXPECT_THAT(Trial(simulate({.duration = 60, .outlier_share = 0.05}), {}).warnings, IsEmpty());
  Simulation simulation = simulate({.duration = 60});
  for (std::size_t i = 200; i < 220; ++i) simulation.recording.priors.rows[i].pose.position.x() += 0.5;
  const Trial trial(simulation, {.strict = true});
  const Events& events = trial.estimator.summary().events;
  ASSERT_EQ(events.size(), 1U);
  EXPECT_EQ(events[0].name(), "priors_rejected");
  EXPECT_NEAR(to_seconds(events[0].span.begin - SimulationOptions{}.start), 20, 0.25);
  EXPECT_NEAR(to_seconds(events[0].span.end - SimulationOptions{}.start), 21.9, 0.25);
  EXPECT_THAT(trial.warnings, testing::ElementsAre(HasSubstr("off by about 0.5 m")));
}

TEST(WrongPriors, ThatRunAwayAreToldWithTheTime) {
  for (const MotionKind motion : {MotionKind::handheld, MotionKind::car}) {
    const SimulationOptions scene{.motion = motion, .duration = 60, .imu_rate = 100};
    Simulation simulation = simulate(scene);
    for (Prior& prior : simulation.recording.priors.rows)
      prior.pose.position.y() += 0.25 * square(std::max(to_seconds(prior.stamp - scene.start) - 45, 0.0));
    EXPECT_THAT(Trial(simulation, {}).warnings,
                Contains(testing::ContainsRegex("from 4[45].[0-9] s to .* accelerate by 0.[45]")));
  }
}

/// Lets the priors' scale swing by `share`, at a radian in `seconds`. Returns the RMS of their error from
/// that.
double let_scale_wander(Simulation& simulation, double share, double seconds) {
  Vector3 error = Vector3::Zero();
  double squares = 0;
  for (std::size_t k = 1; k < simulation.truth.size(); ++k) {
    const Vector3 step = simulation.truth[k].nav.position - simulation.truth[k - 1].nav.position;
    error +=
        share * std::sin(to_seconds(simulation.truth[k].stamp - simulation.truth[0].stamp) / seconds) * step;
    simulation.recording.priors.rows[k].pose.position += error;
    squares += error.squaredNorm() / static_cast<double>(simulation.truth.size());
  }
  return std::sqrt(squares);
}

TEST(WrongPriors, WhoseScaleWandersAreFollowedWithAWarning) {
  for (const auto& [share, seconds, estimate_scale] :
       {std::tuple(0.2, 10.0, false), {0.2, 10.0, true}, {0.07, 10.0, false}, {0.25, 4.0, true}}) {
    Simulation simulation = simulate({.duration = 90, .imu_rate = 100});
    const double error = let_scale_wander(simulation, share, seconds);
    const Trial trial(simulation, {.estimate_scale = estimate_scale});
    EXPECT_THAT(trial.warnings, Contains(HasSubstr("scale wanders"))) << share << " in " << seconds;
    EXPECT_LT(trial.rms(kPosition), 1.5 * error);
  }
}

TEST(WrongPriors, AreNotBlamedForAGapOfTheImu) {
  const Trial trial(simulate({.duration = 60, .imu_rate = 100, .faults = {{FaultKind::gap, 20, 3}}}), {});
  EXPECT_THAT(trial.warnings, testing::ElementsAre(HasSubstr("gap(s) in the IMU log")));
}

}  // namespace
}  // namespace imu_batch

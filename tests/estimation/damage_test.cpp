#include "support/scenes.hpp"

namespace imu_batch {
namespace {

template <typename Row>
void remove_between(std::vector<Row>& rows, double begin, double end) {
  const Span span = Span{from_seconds(begin), from_seconds(end)}.shifted(SimulationOptions{}.start);
  std::erase_if(rows, [&](const Row& row) { return span.contains(row.stamp); });
}

TEST(Damage, OutliersAreRejectedAndNothingElse) {
  const Simulation simulation = simulate({.outlier_share = 0.2});
  const Trial trial(simulation, {});
  for (std::size_t i = 0; i < simulation.truth.size(); ++i) {
    EXPECT_EQ(trial.estimator.summary().priors.at(i).rejected(), simulation.truth[i].outlier) << i;
  }
  EXPECT_LT(trial.rms(kPosition), 0.007);
}

TEST(Damage, AStretchOfDisplacedPriorsIsRejectedAsAWhole) {
  Simulation simulation = simulate({.duration = 60});
  for (std::size_t i = 200; i < 220; ++i) simulation.recording.priors.rows[i].pose.position.x() += 0.5;
  const Trial trial(simulation, {});
  EXPECT_EQ(trial.estimator.summary().rejected(), 20U);
  EXPECT_LT(trial.rms(kPosition), 0.007);
}

TEST(Damage, ADropoutOfThePriorsIsBridgedWithGrowingCovariance) {
  Simulation simulation = simulate({.duration = 60});
  remove_between(simulation.recording.priors.rows, 20, 30);
  const Trial trial(simulation, {});
  const auto variance = [&](std::size_t i) { return trial.states[i].covariance(kPosition, kPosition); };
  EXPECT_GT(variance(250), 20 * variance(100));
  EXPECT_LT(nees(trial.error(250).head(9), trial.states[250].covariance.topLeftCorner(9, 9)), 28);
}

TEST(Damage, AGapInTheImuIsReportedAndBridgedHonestly) {
  for (const double length : {0.3, 2.0}) {
    Simulation simulation = simulate({.duration = 60});
    remove_between(simulation.recording.imu.samples, 20, 20 + length);
    remove_between(simulation.recording.priors.rows, 20, 20 + length);
    const Trial trial(simulation, {});
    EXPECT_THAT(trial.warnings, Contains(HasSubstr("gap")));
    EXPECT_EQ(trial.estimator.summary().rejected(), 0U);
    const auto i = static_cast<std::size_t>(200 + 5 * length);
    EXPECT_LT(nees(trial.error(i).head(9), trial.states[i].covariance.topLeftCorner(9, 9)), 28) << length;
    EXPECT_LT(trial.mean_nees(0, kNavSize), 1.5);
  }
}

TEST(Damage, PriorsMayComeAtAnyRate) {
  for (const double rate : {0.25, 1.0, 500.0}) {
    const Trial trial(simulate({.duration = rate < 2 ? 120.0 : 10.0, .prior_rate = rate}), {});
    EXPECT_LT(trial.rms(kPosition), rate < 2 ? 0.025 : 0.002) << rate;
    EXPECT_LT(trial.mean_nees(0, kNavSize), 2) << rate;
  }
}

TEST(Damage, RowsWithTheirOwnCovarianceAreWeighedByIt) {
  const SimulationOptions scene;
  Simulation simulation = simulate(scene);
  Random random(9);
  for (Prior& prior : simulation.recording.priors.rows) {
    const bool poor = random.uniform() < 0.5;
    prior.position_covariance.diagonal() << (poor ? 1 : 1e-4), 1e-4, 1e-4;
    prior.pose.position.x() += poor ? random.normal() : 0;
  }
  const Trial trial(simulation, told_everything(scene));
  EXPECT_LT(trial.rms(kPosition), 0.007);
  EXPECT_NEAR(trial.mean_nees(kPosition, 3), 1, 0.4);
}

}  // namespace
}  // namespace imu_batch

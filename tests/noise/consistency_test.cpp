#include "support/scenes.hpp"

namespace imu_batch {
namespace {

TEST(Consistency, NeesOfTheWholeStateLiesInItsChiSquareBand) {
  // One state from each run, so that the samples are independent.
  constexpr int kRuns = 200;
  double sum = 0;
  for (int seed = 0; seed < kRuns; ++seed) {
    const SimulationOptions scene{.duration = 6, .seed = static_cast<std::uint64_t>(seed)};
    const Trial trial(simulate(scene), told_everything(scene));
    const std::size_t i = seed % trial.states.size();
    sum += nees(trial.error(i), trial.states[i].covariance);
  }
  EXPECT_NEAR(sum / kRuns, 15, 2.58 * std::sqrt(2.0 * 15 / kRuns));  // The 99% band.
}

/// The factor on all starting values, and the correlated share of the priors' variance.
class Tuning : public testing::TestWithParam<std::tuple<double, double>> {};
INSTANTIATE_TEST_SUITE_P(All, Tuning,
                         testing::Combine(testing::Values(0.1, 10.0), testing::Values(0.0, 0.7)));

TEST_P(Tuning, FindsTheNoiseFromAWrongStartAndGivesHonestCovariances) {
  const auto [start, share] = GetParam();
  constexpr int kRuns = 3;
  double mean_nees = 0;
  for (int seed = 1; seed <= kRuns; ++seed) {
    // Each sensor is the better one in some band of frequencies, so the data determine both.
    SimulationOptions scene{.duration = 400, .imu_rate = 50, .seed = static_cast<std::uint64_t>(seed)};
    scene.noise = {Vector3::Constant(7e-4), Vector3::Constant(3e-2), Vector3::Constant(2e-5),
                   Vector3::Constant(1e-3)};
    scene.position_noise = {Vector3::Constant(0.05), share, 0.25 * seed};
    scene.rotation_noise = {Vector3::Constant(0.002), share, 1 - 0.25 * seed};
    EstimatorOptions options;
    const NoiseDensities& imu = scene.noise;
    options.noise = {{start * imu.gyroscope_noise_density, start * imu.accelerometer_noise_density,
                      start * imu.gyroscope_random_walk, start * imu.accelerometer_random_walk},
                     {start * scene.rotation_noise.sigma},
                     {start * scene.position_noise.sigma}};
    const Trial trial(simulate(scene), options);
    const Noise& found = trial.estimator.summary().noise;
    for (const int value : {kGyroNoise, kAccelNoise, kRotationSigma, kPositionSigma}) {
      EXPECT_NEAR(found.values().at(value).x() / told_everything(scene).noise.values().at(value).x(), 1, 0.25)
          << kNoiseKeys.at(value) << ", seed " << seed;
    }
    EXPECT_NEAR(found.position.correlated_share, share, 0.15);
    EXPECT_NEAR(found.rotation.correlated_share, share, 0.15);
    EXPECT_THAT(trial.warnings, IsEmpty());
    mean_nees += trial.mean_nees() / kRuns;
  }
  EXPECT_GT(mean_nees, 0.7);
  EXPECT_LT(mean_nees, 1.4);
}

TEST(TuningFastPriors, StaysHonestWhetherTheirErrorsAreIndependentOrNot) {
  for (const auto& [share, time] : {std::pair(0.0, 1.0), {0.9, 0.03}, {0.9, 0.5}}) {
    SimulationOptions scene{.duration = 60, .prior_rate = 100};
    scene.position_noise = {Vector3::Constant(0.005), share, time};
    scene.rotation_noise = {Vector3::Constant(0.005), share, time};
    const double mean_nees = Trial(simulate(scene), {}).mean_nees(0, kNavSize);
    EXPECT_GT(mean_nees, 0.7) << time;
    EXPECT_LT(mean_nees, 1.4) << time;
  }
}

/// Why the correlated error is modelled: thinning and widening alone leave the covariances far too small.
TEST(TuningWithoutGaussMarkov, IsOverconfidentOnCorrelatedPriors) {
  SimulationOptions scene{.duration = 120};
  scene.position_noise = {Vector3::Constant(0.01), 0.9, 0.5};
  scene.rotation_noise = {Vector3::Constant(0.005), 0.9, 0.5};
  const Simulation simulation = simulate(scene);
  const Trial modelled(simulation, {});
  const Trial thinned(simulation, {.correlation = Correlation::none});
  fmt::print("pose NEES {:.2f} and {:.1f} mm with the Gauss-Markov model, {:.2f} and {:.1f} mm without\n",
             modelled.mean_nees(0, 6), 1e3 * modelled.rms(kPosition), thinned.mean_nees(0, 6),
             1e3 * thinned.rms(kPosition));
  EXPECT_NEAR(modelled.mean_nees(0, 6), 1, 0.3);
  EXPECT_GT(thinned.mean_nees(0, 6), 3);
}

TEST(TuningValues, PinnedOnesStayAndUndeterminedOnesStayNear) {
  SimulationOptions scene{.duration = 10};
  scene.noise.gyroscope_random_walk.setConstant(1e-7);
  EstimatorOptions options;
  options.noise.imu.gyroscope_random_walk.setConstant(1e-6);
  options.noise.position.sigma.setConstant(0.05);
  options.pinned[kPositionSigma] = true;
  const Trial trial(simulate(scene), options);
  const Noise& found = trial.estimator.summary().noise;
  EXPECT_DOUBLE_EQ(found.position.sigma.x(), 0.05);
  EXPECT_NEAR(found.imu.gyroscope_random_walk.x(), 1e-6, 1e-7);
  EXPECT_NEAR(found.rotation.sigma.x(), 0.005, 0.001);
}

TEST(FixedNoise, APoorFitIsAWarningThatSuggestsValues) {
  const SimulationOptions scene;
  EstimatorOptions options = told_everything(scene);
  EXPECT_THAT(Trial(simulate(scene), options).warnings, IsEmpty());
  options.noise.position.sigma *= 5;
  EXPECT_THAT(Trial(simulate(scene), options).warnings,
              Contains(AllOf(HasSubstr("poor fit"), HasSubstr("priors.position_sigma=0.01"))));
}

TEST(TuningTheVertical, GivesItItsOwnSigmaOnlyWhereItDiffers) {
  for (const double factor : {1.0, 3.0}) {
    SimulationOptions scene{.duration = 60, .imu_rate = 100};
    // The world has y up.
    scene.world_T_level.rotation = so3::exp({-std::numbers::pi / 2, 0, 0});
    scene.position_noise.sigma.y() *= factor;
    const Vector3 found = Trial(simulate(scene), {}).estimator.summary().noise.position.sigma;
    EXPECT_TRUE(near(found.cwiseQuotient(scene.position_noise.sigma), Vector3::Ones(), 0.1));
    EXPECT_EQ(found.x() == found.y(), factor == 1);
  }
}

TEST(TuningAVibratingSensor, HasNoCeiling) {
  SimulationOptions scene{.motion = MotionKind::fixed_wing, .duration = 100, .imu_rate = 100};
  scene.noise.gyroscope_noise_density.setConstant(0.04);
  scene.noise.accelerometer_noise_density.setConstant(0.6);
  const Trial trial(simulate(scene), {});
  const NoiseDensities& found = trial.estimator.summary().noise.imu;
  EXPECT_NEAR(found.gyroscope_noise_density.x(), 0.04, 0.006);
  EXPECT_NEAR(found.accelerometer_noise_density.x(), 0.6, 0.09);
  EXPECT_THAT(trial.warnings, testing::Not(Contains(HasSubstr("noise"))));
}

TEST(TuningASmoothError, DoesNotBlameTheAccelerometer) {
  SimulationOptions scene{.motion = MotionKind::fixed_wing, .duration = 300, .imu_rate = 50, .prior_rate = 5};
  scene.has_attitude = false;
  scene.position_noise = {Vector3::Constant(0.4), 0.998, 1, true};
  const Trial trial(simulate(scene), {});
  const Noise& found = trial.estimator.summary().noise;
  EXPECT_TRUE(found.position.is_smooth);
  EXPECT_NEAR(found.position.sigma.x(), 0.4, 0.1);
  EXPECT_LT(found.imu.accelerometer_noise_density.x(), 0.02);
  EXPECT_LT(trial.mean_nees(kPosition, 3), 2);
}

}  // namespace
}  // namespace imu_batch

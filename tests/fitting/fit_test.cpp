#include "imu_batch/measurements/placement.hpp"
#include "imu_batch/sensors/activity.hpp"
#include "imu_batch/solver/posterior.hpp"
#include "support/scenes.hpp"

namespace imu_batch {
namespace {

static_assert(!std::is_convertible_v<Factorization, Covariance> &&
              !std::is_copy_constructible_v<Factorization>);

TEST(Fit, TheNoiseDoesNotDependOnTheGivenValues) {
  // The gyroscope's noise and a correlated error of the attitudes can stand in for each other.
  SimulationOptions scene{.duration = 60};
  scene.rotation_noise = {Vector3::Constant(0.005), 0.8, 0.4};
  const Simulation simulation = simulate(scene);
  const EstimateSummary usual = Trial(simulation, {}).estimator.summary();
  for (const double factor : {0.1, 10.0}) {
    EstimatorOptions options;
    options.noise.imu.gyroscope_noise_density *= factor;
    options.noise.imu.accelerometer_noise_density *= factor;
    options.noise.rotation.sigma /= factor;
    const EstimateSummary other = Trial(simulation, options).estimator.summary();
    for (const int value : {kGyroNoise, kAccelNoise, kRotationSigma, kPositionSigma}) {
      const double change = std::log(other.noise.values().at(value).x() / usual.noise.values().at(value).x());
      EXPECT_LT(std::abs(change), 2 * usual.noise_errors.at(value)) << kNoiseKeys.at(value) << factor;
    }
  }
}

TEST(Fit, TheErrorsOfTheNoiseValuesAgreeWithTheirScatter) {
  constexpr int kRuns = 16;
  double squares = 0;
  for (int seed = 1; seed <= kRuns; ++seed) {
    const SimulationOptions scene{.duration = 60, .imu_rate = 100, .seed = static_cast<std::uint64_t>(seed)};
    const EstimateSummary found =
        trial_of(scene, {.correlation = Correlation::none, .varying_noise = false}).estimator.summary();
    for (const int value : {kGyroNoise, kRotationSigma, kPositionSigma}) {
      const double error =
          std::log(found.noise.values().at(value).x() / told_everything(scene).noise.values().at(value).x());
      squares += square(error / found.noise_errors.at(value)) / (3 * kRuns);
    }
  }
  EXPECT_GT(squares, 0.5);
  EXPECT_LT(squares, 1.8);
}

TEST(Fit, StartsAtTheNoiseThatAVibratingImuShows) {
  SimulationOptions scene{.duration = 60};
  scene.noise.gyroscope_noise_density.setConstant(0.02);
  scene.noise.accelerometer_noise_density.setConstant(0.4);
  const Simulation simulation = simulate(scene);
  // The least of several estimates is a little low.
  EXPECT_NEAR(usual_noise_density(simulation.recording.imu, &ImuSample::gyro), 0.019, 0.002);
  EXPECT_NEAR(usual_noise_density(simulation.recording.imu, &ImuSample::accel), 0.38, 0.04);
  const EstimateSummary found = Trial(simulation, {}).estimator.summary();
  EXPECT_NEAR(found.noise.imu.accelerometer_noise_density.x(), 0.4, 0.04);
  EXPECT_THAT(found.events, IsEmpty());
}

TEST(Fit, AQuietStretchThatIsNoStandstillLeavesTheMarginalsIntact) {
  // At a constant velocity the IMU is quiet, so the trial of a standstill inverts the only factorisation.
  const SimulationOptions scene{.motion = MotionKind::rest};
  Simulation simulation = simulate(scene);
  for (Prior& row : simulation.recording.priors.rows)
    row.pose.position.x() += 2 * to_seconds(row.stamp - scene.start);
  EstimatorOptions options = told_everything(scene);
  options.validate = false;
  const Trial plain(simulation, options);
  options.motion.standstill = Estimate::yes;
  const Trial tried(simulation, options);
  EXPECT_THAT(tried.events(EventKind::standstill), IsEmpty());
  EXPECT_NEAR(tried.states[100].nav.velocity.x(), 2, 0.02);
  EXPECT_TRUE(near_covariance(tried.states[100].covariance, plain.states[100].covariance, 1e-9));
}

TEST(Placement, EndsASwingAtItsCentre) {
  // Each estimate overshoots the true offset of 0.2 s by as much as the placement fell short of it.
  const auto estimate_at = [](Stamp placed) { return 400 * kMillisecond - placed; };
  Placement placement;
  placement.follow(0, {}, {0, kSecond});
  for (int move = 0; move < 2; ++move) placement.follow(estimate_at(placement.offset()), {}, {0, kSecond});
  EXPECT_EQ(placement.offset(), 200 * kMillisecond);
}

TEST(Fit, ConvergesAlongAHeadingThatIsHardlyDetermined) {
  SimulationOptions scene{.motion = MotionKind::boat, .duration = 10, .imu_rate = 50, .prior_rate = 2};
  scene.has_attitude = false;
  scene.position_noise.sigma.setConstant(0.3);
  for (scene.seed = 1; scene.seed <= 4; ++scene.seed) {
    const Trial trial = trial_of(scene);
    EXPECT_TRUE(trial.estimator.summary().solver.converged) << scene.seed;
    EXPECT_LT(trial.mean_nees(kPosition, 3), 3) << scene.seed;
  }
}

}  // namespace
}  // namespace imu_batch

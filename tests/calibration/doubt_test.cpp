#include "imu_batch/simulation/random_scene.hpp"
#include "support/scenes.hpp"

namespace imu_batch {
namespace {

double position_sigma(const Trial& trial, const Vector3& direction) {
  const Matrix15& covariance = trial.states[trial.states.size() / 2].covariance;
  return std::sqrt(direction.dot(block3(covariance, kPosition, kPosition) * direction));
}

TEST(UnrevealedCalibration, HasItsDefaultSigmaOrTheStatedOneOrIsExactIfItsValueIsStated) {
  SimulationOptions scene{.motion = MotionKind::single_axis, .imu_rate = 100};
  scene.imu_T_sensor.position = {0.2, -0.1, 0.3};
  const Simulation simulation = simulate(scene);
  EstimatorOptions options;
  const Trial unstated(simulation, options);
  EXPECT_NEAR(position_sigma(unstated, Vector3::UnitZ()), kUnstatedSigmas.lever_arm, 0.01);
  EXPECT_LT(position_sigma(unstated, Vector3::UnitX()), 0.01);
  // The sensor's own position is as well known as ever.
  const std::vector<Stamp> stamps{unstated.states[100].stamp};
  const Matrix15 of_sensor = unstated.estimator.smoother({OutputFrame::sensor}).at(stamps)[0].covariance;
  EXPECT_LT(block3(of_sensor, kPosition, kPosition).trace(), square(0.01));

  options.calibration.imu_T_sensor = scene.imu_T_sensor;
  const Trial exact(simulation, options);
  EXPECT_LT(position_sigma(exact, Vector3::UnitZ()), 0.005);
  EXPECT_THAT(exact.warnings, testing::ElementsAre(HasSubstr("counted as exact")));

  options.calibration_sigmas.lever_arm = 0.05;
  for (const Estimate estimate : {Estimate::automatic, Estimate::no}) {
    options.estimate_extrinsic = estimate;
    const Trial measured(simulation, options);
    EXPECT_NEAR(position_sigma(measured, Vector3::UnitZ()), 0.05, 0.002);
    EXPECT_THAT(measured.warnings, IsEmpty());
  }

  options.estimate_extrinsic = Estimate::automatic;
  options.calibration.imu_T_sensor.position.x() += 1;
  EXPECT_THAT(Trial(simulation, options).warnings, Contains(HasSubstr("rule out the given lever arm")));
}

TEST(UnrevealedCalibration, AnOffsetIsUncertainAlongTheTrack) {
  const Simulation simulation = simulate({.motion = MotionKind::constant_velocity, .imu_rate = 100});
  const Trial trial(simulation, {.estimate_extrinsic = Estimate::no});
  const Vector3 velocity = simulation.truth[0].nav.velocity;
  EXPECT_NEAR(position_sigma(trial, velocity.normalized()), kUnstatedSigmas.time_offset * velocity.norm(),
              0.005);
  EXPECT_LT(position_sigma(trial, velocity.unitOrthogonal()), 0.01);
}

TEST(UnrevealedCalibration, ALeverArmAlongTheOnlyAxisDoesNotGrowFromPositionsAlone) {
  const Trial trial(simulate({.motion = MotionKind::single_axis, .duration = 60, .has_attitude = false}), {});
  EXPECT_LT(trial.estimator.summary().calibration.value.imu_T_sensor.position.norm(), 0.01);
  EXPECT_NEAR(position_sigma(trial, Vector3::UnitZ()), kUnstatedSigmas.lever_arm, 0.01);
}

TEST(UnrevealedCalibration, ALeverArmThatRunsAwayIsHeldAndOneThatIsLongStays) {
  // A car that hardly rolls, with a vibrating gyroscope and dense, precise fixes.
  const Trial car(simulate(random_scene(86)), {});
  EXPECT_LT(car.estimator.summary().calibration.value.imu_T_sensor.position.norm(), 2);
  EXPECT_LT(car.mean_nees(kPosition, 3), 4);

  SimulationOptions ship{.motion = MotionKind::boat, .duration = 120, .imu_rate = 50, .prior_rate = 5};
  ship.imu_T_sensor.position = {3, -1, 12};
  const Trial mast(simulate(ship), {});
  EXPECT_TRUE(near(mast.estimator.summary().calibration.value.imu_T_sensor.position,
                   ship.imu_T_sensor.position, 0.2));
  EXPECT_LT(mast.mean_nees(kPosition, 3), 4);
}

TEST(ScaleShift, IsToldAndIsZeroWhereNoNoiseIsInDoubt) {
  SimulationOptions scene{.imu_rate = 100};
  scene.noise.accelerometer_noise_density.setConstant(0.1);
  const Simulation simulation = simulate(scene);
  const CalibrationResult moved = Trial(simulation, {.estimate_scale = true}).estimator.summary().calibration;
  EstimatorOptions options{.estimate_scale = true};
  options.noise.imu.accelerometer_noise_density.setConstant(0.2);
  const CalibrationResult unmoved = Trial(simulation, options).estimator.summary().calibration;
  EXPECT_EQ(unmoved.scale_shift, 0);
  EXPECT_NEAR((moved.value.scale / unmoved.value.scale - 1) / moved.scale_shift, 1, 0.25);
}

}  // namespace
}  // namespace imu_batch

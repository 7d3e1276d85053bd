#include "support/scenes.hpp"

namespace imu_batch {
namespace {

SimulationOptions random_rig(int seed) {
  Random random(1000 + seed);
  SimulationOptions scene{.duration = 60, .seed = static_cast<std::uint64_t>(seed)};
  scene.imu_T_sensor = {random.rotation(), 0.2 * random.normals()};
  scene.time_offset = from_seconds(random.uniform(-1.9, 1.9));
  scene.world_T_level = {random.rotation(), 10 * random.normals()};
  return scene;
}

EstimatorOptions estimate_everything() {
  EstimatorOptions options;
  options.estimate_gravity = options.estimate_time_offset = options.estimate_extrinsic = Estimate::yes;
  return options;
}

/// A vector's error is held against its sigmas in root mean square over the axes.
void expect_within_three_sigmas(const CalibrationResult& found, const Calibration& truth) {
  const Calibration& value = found.value;
  EXPECT_LE(value.imu_T_sensor.rotation.angularDistance(truth.imu_T_sensor.rotation),
            3 * found.rotation_sigma.norm());
  EXPECT_LE((value.imu_T_sensor.position - truth.imu_T_sensor.position).norm(), 3 * found.lever_sigma.norm());
  EXPECT_LE(std::abs(to_seconds(value.time_offset - truth.time_offset)), 3 * found.time_offset_sigma);
  EXPECT_LE(std::abs(value.scale - truth.scale), 3 * found.scale_sigma);
  EXPECT_LE((value.gravity - truth.gravity).norm(), 3 * found.gravity_sigma.norm());
}

class Calibrating : public testing::TestWithParam<int> {};
INSTANTIATE_TEST_SUITE_P(Seeds, Calibrating, testing::Range(1, 9));

TEST_P(Calibrating, FindsAnyMountingOffsetTiltAndScale) {
  SimulationOptions scene = random_rig(GetParam());
  scene.scale = std::pow(10, -2 + (GetParam() - 1) * 4.0 / 7);
  scene.outlier_share = GetParam() % 2 == 0 ? 0.1 : 0;
  EstimatorOptions options = estimate_everything();
  options.estimate_scale = true;
  const Simulation simulation = simulate(scene);
  const Trial trial(simulation, options);
  const CalibrationResult& found = trial.estimator.summary().calibration;
  expect_within_three_sigmas(found, simulation.calibration);
  EXPECT_LT(found.rotation_sigma.maxCoeff(), 3e-3);
  EXPECT_LT(found.lever_sigma.maxCoeff(), 0.01);
  EXPECT_LT(found.time_offset_sigma, 1e-3);
  EXPECT_LT(found.scale_sigma / scene.scale, 0.005);
  EXPECT_LT(trial.mean_nees(0, kNavSize), 3);
}

TEST_P(Calibrating, FindsAttitudeFromPositionsAlone) {
  SimulationOptions scene = random_rig(GetParam());
  scene.has_attitude = false;
  scene.imu_T_sensor.rotation.setIdentity();
  scene.outlier_share = GetParam() % 2 == 0 ? 0.05 : 0;
  const Simulation simulation = simulate(scene);
  const Trial trial(simulation, estimate_everything());
  expect_within_three_sigmas(trial.estimator.summary().calibration, simulation.calibration);
  EXPECT_LT(trial.rms(kRotation), 0.01);
  EXPECT_LT(trial.mean_nees(0, kNavSize), 3);
}

TEST_P(Calibrating, FollowsACarFromUtmPositionsAtOneHertz) {
  SimulationOptions scene = random_rig(GetParam());
  scene.motion = MotionKind::car;
  scene.duration = 300;
  scene.imu_rate = 100;
  scene.prior_rate = 1;
  scene.has_attitude = false;
  scene.position_noise.sigma.setConstant(GetParam() % 2 == 0 ? 0.03 : 0.3);
  scene.imu_T_sensor = {Quaternion::Identity(), {0.5, -0.3, 1}};
  scene.world_T_level = {so3::exp({0, 0, 0.8 * GetParam()}), {460'000, 5'430'000, 300}};
  const Simulation simulation = simulate(scene);
  const Trial trial(simulation, estimate_everything());
  expect_within_three_sigmas(trial.estimator.summary().calibration, simulation.calibration);
  EXPECT_LT(trial.rms(kRotation), 0.02);
  // A car hardly tilts, so noisy positions leave the antenna's height held, and the positions off by it.
  const bool held =
      trial.estimator.summary().calibration.status[kMountingLever] == CalibrationStatus::partly_held;
  EXPECT_EQ(held, scene.position_noise.sigma.x() > 0.1);
  for (const int part : {kRotation, kVelocity, held ? kAccelBias : kPosition})
    EXPECT_LT(trial.mean_nees(part, 3), 4) << part;
}

TEST(AutoCalibration, KeepsARightValueAndReplacesAWrongOne) {
  SimulationOptions scene;
  scene.time_offset = 30 * kMillisecond;
  const Trial trial(simulate(scene), {});
  const CalibrationResult& found = trial.estimator.summary().calibration;
  EXPECT_EQ(found.status[kClockOffset], CalibrationStatus::estimated);
  EXPECT_NEAR(to_seconds(found.value.time_offset), 0.03, 1e-3);
  for (const Quantity quantity : {kMountingRotation, kMountingLever, kGravityDirection})
    EXPECT_EQ(found.status.at(quantity), CalibrationStatus::kept);
  EXPECT_TRUE(near(found.value.imu_T_sensor.matrix(), Pose{}.matrix(), 0));
}

TEST(DegenerateMotion, WithoutTurningOrAcceleratingEverythingIsHeldByName) {
  for (const MotionKind motion : {MotionKind::rest, MotionKind::constant_velocity}) {
    const Simulation simulation = simulate({.motion = motion});
    const Trial trial(simulation, {});
    for (const char* name : {"extrinsic rotation", "lever arm", "time offset", "gravity direction"}) {
      EXPECT_THAT(trial.warnings, Contains(AllOf(HasSubstr(name), HasSubstr("held"))));
    }
    EXPECT_EQ(trial.estimator.summary().calibration.value.time_offset, 0);
    EXPECT_LT(trial.rms(kPosition), 0.01);
    EXPECT_THAT(failure_of([&] { Trial(simulation, {.estimate_scale = true}); }),
                AllOf(HasSubstr("exit 3"), HasSubstr("scale")));
    EXPECT_THAT(Trial(simulate({.motion = motion, .has_attitude = false}), {}).warnings,
                Contains(HasSubstr("heading")));
  }
}

TEST(DegenerateMotion, TurningAboutOneAxisHoldsTheLeverArmAlongIt) {
  SimulationOptions scene{.motion = MotionKind::single_axis, .duration = 60};
  scene.imu_T_sensor = {so3::exp({0.3, -1, 2}), {0.2, -0.1, 0.3}};
  const Trial trial(simulate(scene), {});
  EXPECT_THAT(trial.warnings, testing::ElementsAre(HasSubstr("lever arm")));
  const Pose& found = trial.estimator.summary().calibration.value.imu_T_sensor;
  EXPECT_TRUE(near(found.position, Vector3(0.2, -0.1, 0), 0.01));
  EXPECT_LT(found.rotation.angularDistance(scene.imu_T_sensor.rotation), 0.01);
}

}  // namespace
}  // namespace imu_batch

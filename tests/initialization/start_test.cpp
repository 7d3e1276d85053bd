#include "imu_batch/sensors/activity.hpp"
#include "support/scenes.hpp"
#include "support/survey.hpp"

namespace imu_batch {
namespace {

/// Positions of an antenna a metre from an IMU that is mounted any way round.
SimulationOptions with_antenna(MotionKind motion, double prior_rate, double duration) {
  Random random(static_cast<std::uint64_t>(motion));
  SimulationOptions scene{.motion = motion, .duration = duration, .imu_rate = 50, .prior_rate = prior_rate};
  scene.has_attitude = false;
  scene.position_noise.sigma.setConstant(0.03);
  scene.body_R_imu = random.rotation();
  scene.imu_T_sensor.position = random.normals().normalized();
  scene.world_T_level.rotation = so3::exp({0, 0, random.uniform(-3, 3)});
  return scene;
}

class FromPositions : public testing::TestWithParam<MotionKind> {};
INSTANTIATE_TEST_SUITE_P(Platforms, FromPositions,
                         testing::Values(MotionKind::handheld, MotionKind::multirotor, MotionKind::car,
                                         MotionKind::fixed_wing, MotionKind::boat));

TEST_P(FromPositions, TheAttitudeIsFoundWithAFixEveryTenSeconds) {
  const SceneScore score = score_scene(with_antenna(GetParam(), 0.1, 500));
  EXPECT_EQ(score.refusal, "");
  EXPECT_LT(score.rotation_rms, 5 * kDegree);
  EXPECT_LT(score.position_nees, 4);
}

TEST_P(FromPositions, TheMotionIsWhatItsSensorsRead) {
  constexpr double kStep = 1e-3;
  const Motion motion = moving_only(make_motion(GetParam()), 5, 65);
  for (const double t : {4.0, 30.0, 66.0}) {
    const NavState before = motion(t - kStep).state;
    const NavState after = motion(t + kStep).state;
    const Vector9 change = after.minus(before) / (2 * kStep);
    EXPECT_TRUE(near(part3(change, kRotation), motion(t).rate, 1e-5));
    EXPECT_TRUE(near(part3(change, kPosition), motion(t).state.velocity, 1e-5));
    EXPECT_TRUE(near(part3(change, kVelocity), motion(t).acceleration, 1e-5));
  }
}

TEST(FromPositionsAtRest, OneMinuteOfMotionInAnHourGivesTheOffsetAndTheHeading) {
  SimulationOptions scene = with_antenna(MotionKind::handheld, 2, 3600);
  scene.moving = Span{2500 * kSecond, 2560 * kSecond};
  scene.time_offset = 700 * kMillisecond;
  scene.noise.gyroscope_random_walk.setConstant(5e-6);
  const Trial trial(simulate(scene), {});
  const Calibration& found = trial.estimator.summary().calibration.value;
  const Stamp drift = trial.estimator.summary().clock.value.correction(scene.start + 2530 * kSecond);
  EXPECT_NEAR(to_seconds(found.time_offset + drift), 0.7, 0.02);
  EXPECT_TRUE(near(found.imu_T_sensor.position, scene.imu_T_sensor.position, 0.1));
  EXPECT_LT(part3(trial.error(2 * 2530).eval(), kRotation).norm(), 2 * kDegree);
}

TEST(FromPositionsAtRest, ARigThatNeverMovesGetsItsBiasAndAnOpenHeading) {
  SimulationOptions scene = with_antenna(MotionKind::rest, 5, 120);
  EstimatorOptions options;
  options.calibration.imu_T_sensor = scene.imu_T_sensor;
  const Trial trial(simulate(scene), options);
  const StateEstimate& state = trial.states[300];
  const Vector3 up = state.nav.rotation.conjugate() * Vector3::UnitZ();
  EXPECT_TRUE(near(up, trial.truth[300].nav.rotation.conjugate() * Vector3::UnitZ(), 0.04));
  EXPECT_TRUE(near(state.bias.gyro, trial.truth[300].bias.gyro, 3e-3));
  EXPECT_GT(up.dot(block3(state.covariance, kRotation, kRotation) * up), 3);
  // The IMU may be anywhere on a circle around the antenna.
  EXPECT_GT(block3(state.covariance, kPosition, kPosition).trace(), 1);
  const std::vector<Stamp> stamps{state.stamp};
  const StateEstimate antenna = trial.estimator.smoother({OutputFrame::sensor}).at(stamps)[0];
  EXPECT_LT(block3(antenna.covariance, kPosition, kPosition).trace(), square(0.03));
}

TEST(ImuActivity, TellsMotionFromNoiseOfAnySizeAndFindsTheAxis) {
  for (const double level : {0.1, 10.0}) {
    SimulationOptions scene{.motion = MotionKind::rest, .duration = 100};
    scene.noise.gyroscope_noise_density *= level;
    scene.noise.accelerometer_noise_density *= level;
    scene.noise.accelerometer_random_walk *= level;
    scene.body_R_imu = so3::exp({1, 2, 0.5});
    const ImuLog still = simulate(scene).recording.imu;
    EXPECT_FALSE(measure_activity(still, still.span()).is_motion());
    EXPECT_NEAR(measure_activity(still, still.span()).gyroscope.least / (level * 5e-4), 1, 0.2);
    scene.motion = MotionKind::single_axis;
    const ImuLog turning = simulate(scene).recording.imu;
    const ImuActivity activity = measure_activity(turning, turning.span());
    EXPECT_TRUE(activity.gyroscope.is_motion() && !activity.across.is_motion());
    EXPECT_NEAR(std::abs((scene.body_R_imu * activity.turning_axis).z()), 1, 1e-4);
  }
}

/// The quick part of the survey in docs/internals/accuracy.md.
TEST(RandomScenes, AreSolvedWithHonestCovariances) {
  std::vector<double> all;
  for (std::uint64_t seed = 1; seed <= 24; ++seed) {
    const SceneScore score = score_scene(random_scene(seed));
    EXPECT_EQ(score.refusal, "") << seed;
    EXPECT_LT(score.position_nees, 5) << seed;
    all.push_back(score.position_nees);
  }
  EXPECT_GT(median(all), 0.7);
  EXPECT_LT(median(all), 1.4);
}

}  // namespace
}  // namespace imu_batch

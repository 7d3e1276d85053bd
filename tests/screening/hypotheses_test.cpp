#include "imu_batch/screening/prepare.hpp"
#include "support/scenes.hpp"

namespace imu_batch {
namespace {

using Change = std::function<void(Recording&)>;

Change of_priors(const std::function<void(Prior&)>& change) {
  return [change](Recording& recording) {
    std::for_each(recording.priors.rows.begin(), recording.priors.rows.end(), change);
  };
}

Change of_samples(const std::function<void(ImuSample&)>& change) {
  return [change](Recording& recording) {
    std::for_each(recording.imu.samples.begin(), recording.imu.samples.end(), change);
  };
}

const Change kConjugate = of_priors([](Prior& p) { p.pose.rotation = p.pose.rotation.conjugate(); });
const Change kReorder = of_priors([](Prior& p) {
  const Quaternion q = p.pose.rotation;
  p.pose.rotation = {q.z(), q.w(), q.x(), q.y()};
});
const Change kReverse = of_samples([](ImuSample& s) { s.accel *= -1; });
const Change kToMillimetres = of_priors([](Prior& p) { p.pose.position *= 1000; });

EstimatorOptions all_open() {
  EstimatorOptions options;
  options.conventions.accel_reversed.reset();
  return options;
}

/// The warnings of screening, or its error. A recording that was accepted must be the original again.
std::string screened_with(const SimulationOptions& scene, const std::vector<Change>& changes,
                          EstimatorOptions options = all_open()) {
  const Recording original = simulate(scene).recording;
  Recording recording = original;
  for (const Change& change : changes) change(recording);
  Warnings warnings;
  std::string said = failure_of([&] {
    const Alignment alignment = prepare(recording, options, warnings);
    const Prior& prior = recording.priors.rows[7];
    EXPECT_TRUE(near(prior.pose.matrix(), original.priors.rows[7].pose.matrix(), 1e-9));
    EXPECT_TRUE(near(recording.imu.samples[7].accel, original.imu.samples[7].accel, 1e-9));
    EXPECT_NEAR(to_seconds(prior.stamp + alignment.calibration.time_offset - original.priors.rows[7].stamp),
                0, 0.3);
  });
  for (const std::string& warning : warnings) said += "\n" + warning;
  return said;
}

class Hypotheses : public testing::TestWithParam<MotionKind> {
 protected:
  /// With noisy priors.
  SimulationOptions scene_{.motion = GetParam(),
                           .duration = 90,
                           .imu_rate = 100,
                           .position_noise = {Vector3::Constant(0.03)},
                           .rotation_noise = {Vector3::Constant(0.01)}};
};
INSTANTIATE_TEST_SUITE_P(Platforms, Hypotheses,
                         testing::Values(MotionKind::handheld, MotionKind::single_axis, MotionKind::car));

TEST_P(Hypotheses, AClearWinnerIsAppliedAloneOrWithOthers) {
  const Change in_gps_time = of_priors([](Prior& p) { p.stamp += 18 * kSecond; });
  const Change from_boot = of_priors([this](Prior& p) { p.stamp -= scene_.start - 77 * kSecond; });
  EXPECT_EQ(screened_with(scene_, {}), "no error");
  EXPECT_THAT(screened_with(scene_, {kConjugate}), HasSubstr("as by --set priors.conjugated=true"));
  EXPECT_THAT(screened_with(scene_, {kReverse}), HasSubstr("as by --set imu.accelerometer_reversed=true"));
  EXPECT_THAT(screened_with(scene_, {in_gps_time}), HasSubstr("as by --set calibration.time_offset=-18.0"));
  EXPECT_THAT(screened_with(scene_, {kConjugate, kReorder}),
              HasSubstr("as by --set priors.quaternion_order=wxyz --set priors.conjugated=true"));
  // Turning to and fro about one axis matches at several offsets.
  if (GetParam() == MotionKind::single_axis) return;
  EXPECT_THAT(screened_with(scene_, {kReorder, from_boot}),
              AllOf(HasSubstr("as by --set priors.quaternion_order=wxyz"), HasSubstr("epochs")));
}

TEST_P(Hypotheses, PositionsAloneShowThemToo) {
  scene_.has_attitude = false;
  const Change in_utc = of_priors([](Prior& p) { p.stamp -= 18 * kSecond; });
  const Change as_poses = [](Recording& recording) { recording.priors.has_attitude = true; };
  EXPECT_EQ(screened_with(scene_, {}), "no error");
  EXPECT_THAT(screened_with(scene_, {kReverse}), HasSubstr("as by --set imu.accelerometer_reversed=true"));
  EXPECT_THAT(screened_with(scene_, {in_utc}), HasSubstr("as by --set calibration.time_offset=18.0"));
  EXPECT_THAT(screened_with(scene_, {as_poses}), HasSubstr("as by --set priors.positions_only=true"));
}

TEST_P(Hypotheses, VeryNoisyMillimetresAreFoundAlsoWithFixedNoise) {
  scene_.position_noise.sigma.setConstant(0.3);
  EXPECT_THAT(screened_with(scene_, {kToMillimetres}, told_everything(scene_)),
              HasSubstr("as by --set priors.position_unit=mm"));
}

TEST(HypothesesTie, OnLevelGroundAReversedSignIsRefusedWithBothSettings) {
  // Without vertical motion or tilt, the accelerations cannot tell it from a world with z down.
  const Change flatten = [](Recording& recording) {
    for (ImuSample& sample : recording.imu.samples) sample.accel.z() = kGravity;
    for (Prior& prior : recording.priors.rows) prior.pose.position.z() = 0;
  };
  const SimulationOptions scene{.motion = MotionKind::single_axis, .duration = 60};
  EstimatorOptions options = all_open();
  options.screen_imu = false;
  EXPECT_THAT(screened_with(scene, {flatten, kReverse}, options),
              AllOf(HasSubstr("exit 2"), HasSubstr("imu.accelerometer_reversed=true"),
                    HasSubstr("calibration.gravity=")));
}

TEST(ShortRecordings, WithAnUnknownMountingKeepGoodQuaternionsAndMendReorderedOnes) {
  for (std::uint64_t seed = 1; seed <= 8; ++seed) {
    Random random(seed);
    const SimulationOptions scene{.duration = 6,
                                  .imu_rate = 100,
                                  .seed = seed,
                                  .position_noise = {Vector3::Constant(0.015)},
                                  .rotation_noise = {Vector3::Constant(0.02)},
                                  .imu_T_sensor = {random.rotation(), 0.1 * random.normals()},
                                  .motion_phase = 100 * random.uniform()};
    EXPECT_EQ(screened_with(scene, {}), "no error") << seed;
    EXPECT_THAT(screened_with(scene, {kReorder}), HasSubstr("as by --set priors.quaternion_order=wxyz"))
        << seed;
  }
}

TEST(ShortRecordings, StartNearAMountingThatTooFewPosesProve) {
  for (std::uint64_t seed = 1; seed <= 8; ++seed) {
    Random random(seed);
    const SimulationOptions scene{.duration = 5,
                                  .prior_rate = 2,
                                  .seed = seed,
                                  .imu_T_sensor = {random.rotation()},
                                  .motion_phase = 100 * random.uniform()};
    Recording recording = simulate(scene).recording;
    EstimatorOptions options;
    Warnings warnings;
    const Alignment alignment = prepare(recording, options, warnings);
    EXPECT_THAT(alignment.excited, IsEmpty()) << seed;
    EXPECT_LT(alignment.calibration.imu_T_sensor.rotation.angularDistance(scene.imu_T_sensor.rotation), 0.1)
        << seed;
    EXPECT_THAT(warnings, IsEmpty()) << seed;
  }
}

TEST(PosesThatRestart, KeepGoodQuaternionsAndMendReorderedOnes) {
  for (std::uint64_t seed = 1; seed <= 6; ++seed) {
    Random random(seed);
    const SimulationOptions scene{.duration = 20,
                                  .imu_rate = 100,
                                  .seed = seed,
                                  .imu_T_sensor = {random.rotation()},
                                  .faults = {{FaultKind::restart, 10}},
                                  .motion_phase = 100 * random.uniform()};
    const auto after_restart = HasSubstr("1 restart(s)");
    EXPECT_THAT(screened_with(scene, {}),
                AllOf(HasSubstr("no error"), after_restart, Not(HasSubstr("Corrected"))))
        << seed;
    EXPECT_THAT(screened_with(scene, {kReorder}),
                AllOf(HasSubstr("as by --set priors.quaternion_order=wxyz\n"), after_restart))
        << seed;
  }
}

TEST(PlanarPoses, LeaveHeightRollAndPitchToTheImu) {
  Simulation simulation = simulate({.motion = MotionKind::boat, .duration = 90, .imu_rate = 100});
  for (Prior& prior : simulation.recording.priors.rows) {
    const Vector3 forward = prior.pose.rotation * Vector3::UnitX();
    prior.pose = {so3::exp({0, 0, std::atan2(forward.y(), forward.x())}),
                  {prior.pose.position.x(), prior.pose.position.y(), 0}};
  }
  const Trial trial(simulation, {});
  EXPECT_THAT(trial.warnings, Contains(HasSubstr("priors.planar=true")));
  // The boat rolls by 0.1 rad and heaves by 0.2 m, RMS.
  EXPECT_LT(trial.rms(kRotation), 0.02);
  EXPECT_LT(trial.rms(kPosition), 0.1);
  EXPECT_LT(trial.mean_nees(kPosition, 3), 3);
}

TEST(HostStampedPriors, AreRegularisedButUnevenKeyframesAreNot) {
  const SimulationOptions scene{
      .duration = 20, .prior_rate = 120, .position_noise = {Vector3::Constant(2e-4)}};
  const Recording original = simulate(scene).recording;
  EstimatorOptions options;
  Warnings warnings;
  Recording uneven = original;
  Random random(3);
  std::erase_if(uneven.priors.rows, [&](const Prior&) { return random.uniform() < 0.8; });
  const std::vector<Prior> keyframes = uneven.priors.rows;
  prepare(uneven, options, warnings);
  EXPECT_THAT(warnings, IsEmpty());
  EXPECT_EQ(uneven.priors.rows[100].stamp, keyframes[100].stamp);

  Recording jittered = original;
  for (Prior& prior : jittered.priors.rows) prior.stamp += from_seconds(random.uniform(-0.004, 0.004));
  prepare(jittered, options, warnings);
  EXPECT_THAT(warnings, Contains(HasSubstr("the priors have a host's stamps")));
  for (const std::size_t k : {100U, 1000U, 2000U})
    EXPECT_NEAR(to_seconds(jittered.priors.rows[k].stamp - original.priors.rows[k].stamp), 0, 3e-4);
}

}  // namespace
}  // namespace imu_batch

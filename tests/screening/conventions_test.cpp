#include "support/scenes.hpp"

namespace imu_batch {
namespace {

struct Misreading {
  const char* setting;
  std::function<void(ImuSample&)> sample;
  std::function<void(Prior&)> prior;
};

Simulation misread(Simulation simulation, const Misreading& how) {
  if (how.sample)
    std::for_each(simulation.recording.imu.samples.begin(), simulation.recording.imu.samples.end(),
                  how.sample);
  if (how.prior)
    std::for_each(simulation.recording.priors.rows.begin(), simulation.recording.priors.rows.end(),
                  how.prior);
  return simulation;
}

TEST(Conventions, AreNoticedFromThePhysicsAndCorrected) {
  const SimulationOptions scene;
  const std::vector<Misreading> misreadings{
      {"imu.accelerometer_unit=g", [](ImuSample& s) { s.accel /= kStandardGravity; }, {}},
      {"imu.gyroscope_unit=deg/s", [](ImuSample& s) { s.gyro /= kDegree; }, {}},
      {"imu.swapped=true", [](ImuSample& s) { std::swap(s.accel, s.gyro); }, {}},
      {"imu.gravity_removed=true",
       [&](ImuSample& s) {
         s.accel -= true_state(scene, s.stamp).rotation.conjugate() * Vector3(0, 0, kGravity);
       },
       {}},
      {"priors.quaternion_order=wxyz",
       {},
       [](Prior& p) {
         p.pose.rotation = {p.pose.rotation.z(), p.pose.rotation.w(), p.pose.rotation.x(),
                            p.pose.rotation.y()};
       }},
      {"priors.inverted=true", {}, [](Prior& p) { p.pose = p.pose.inverse(); }},
      {"priors.position_unit=mm", {}, [](Prior& p) { p.pose.position *= 1000; }},
      {"calibration.time_offset=", {}, [&](Prior& p) { p.stamp -= scene.start - 77 * kSecond; }},
  };
  for (const Misreading& how : misreadings) {
    SCOPED_TRACE(how.setting);
    const Simulation simulation = misread(simulate(scene), how);
    const Trial trial(simulation, {});
    EXPECT_THAT(trial.warnings, Contains(HasSubstr(how.setting)));
    EXPECT_LT(trial.rms(kPosition), 0.007);
    EXPECT_LT(trial.rms(kRotation), 0.003);
    EXPECT_THAT(failure_of([&] { Trial(simulation, {.strict = true}); }),
                AllOf(HasSubstr("exit 2"), HasSubstr(how.setting)));
  }
}

TEST(Irreconcilable, InputsAreRefusedWithTheLikelyCause) {
  const SimulationOptions scene{.duration = 60};
  const std::vector<Misreading> misreadings{
      {"mirror", [](ImuSample& s) { s.gyro.x() *= -1; }, {}},
      {"mirror", [](ImuSample& s) { s.accel.y() *= -1; }, {}},
      {"mirror", [](ImuSample& s) { s.accel *= -1; }, {}},
      {"mirror",
       [](ImuSample& s) {
         s.accel.y() *= -1;
         s.gyro.y() *= -1;
       },
       {}},
      {"mirror", {}, [](Prior& p) { p.pose.position.y() *= -1; }},
      {"estimate.scale", {}, [](Prior& p) { p.pose.position *= 0.3; }},
      {"estimate.scale", {}, [](Prior& p) { p.pose.position *= 1.3; }},
      {"different recordings",
       {},
       [&](Prior& p) {
         p.pose = true_state(scene, scene.start + (p.stamp - scene.start) * 7 / 10 + 500 * kSecond).pose();
       }},
  };
  for (const Misreading& how : misreadings) {
    EXPECT_THAT(failure_of([&] { Trial(misread(simulate(scene), how), {}); }),
                AllOf(HasSubstr("exit 3"), HasSubstr(how.setting)))
        << &how - misreadings.data();
  }
}

TEST(Conventions, GentleRatesInDegreesAreFoundWhereNothingMatches) {
  for (const MotionKind motion : {MotionKind::boat, MotionKind::multirotor}) {
    SimulationOptions scene{.motion = motion, .duration = 25, .imu_rate = 50, .seed = 2};
    scene.has_attitude = false;
    scene.position_noise.sigma.setConstant(2);
    const Trial trial(misread(simulate(scene), {"", [](ImuSample& s) { s.gyro /= kDegree; }, {}}), {});
    EXPECT_THAT(trial.warnings, Contains(HasSubstr("imu.gyroscope_unit=deg/s")));
    EXPECT_LT(trial.rms(kPosition), 1);
  }
}

TEST(Conventions, NoTimeScaleIsTriedThatLeavesMostRowsOutside) {
  SimulationOptions scene{.motion = MotionKind::fixed_wing, .imu_rate = 50, .prior_rate = 20};
  scene.faults = {{FaultKind::displaced, 18, 5, 0.9}};
  scene.has_attitude = false;
  scene.position_noise.sigma.setConstant(0.03);
  const Trial trial = trial_of(scene);
  for (const Decision& decision : trial.estimator.summary().decisions)
    EXPECT_THAT(decision.alternative, testing::Not(HasSubstr("gps_time")));
  // On so fast a platform the displacement may be followed. With the offset, the error is hundreds of metres.
  EXPECT_LT(trial.rms(kPosition), 1);
  EXPECT_LT(trial.mean_nees(kPosition, 3), 3);
}

}  // namespace
}  // namespace imu_batch

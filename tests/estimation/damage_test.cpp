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

}  // namespace
}  // namespace imu_batch

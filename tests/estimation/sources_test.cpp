#include "support/scenes.hpp"

namespace imu_batch {
namespace {

/// The squares of errors over their sigmas.
struct Agreement {
  void add(const VectorXd& error, const VectorXd& sigma) {
    for (const double ratio : VectorXd(error.cwiseQuotient(sigma))) squares.push_back(square(ratio));
  }
  void expect_honest(const char* what) const {
    const auto all = Eigen::ArrayXd::Map(squares.data(), std::ssize(squares));
    EXPECT_GT(all.mean(), 0.3) << what;
    EXPECT_LT(all.mean(), 2) << what;
    EXPECT_LT(all.maxCoeff(), 16) << what;
  }
  std::vector<double> squares;
};

/// Fixes once a second, from an antenna beside the IMU, and these further sources.
SimulationOptions with_fixes(std::uint64_t seed, const std::vector<std::string>& names) {
  SimulationOptions scene{
      .duration = 60, .imu_rate = 100, .prior_rate = 1, .seed = seed, .has_attitude = false};
  scene.imu_T_sensor.position = {0.1, -0.2, 0.15};
  for (const std::string& name : names)
    scene.sources.push_back(usual_source(name, 10 * seed + scene.sources.size()));
  return scene;
}

class SeveralSources : public testing::TestWithParam<std::vector<std::string>> {};
INSTANTIATE_TEST_SUITE_P(TwoAndFour, SeveralSources,
                         testing::Values(std::vector<std::string>{"visual"},
                                         std::vector<std::string>{"monocular", "lidar", "poses"}));

TEST_P(SeveralSources, AllErrorsAgreeWithTheirSigmas) {
  const int runs = GetParam().size() == 1 ? 12 : 5;
  Agreement frames;
  Agreement mountings;
  Agreement clocks;
  double position_nees = 0;
  for (int seed = 1; seed <= runs; ++seed) {
    const SimulationOptions scene = with_fixes(seed, GetParam());
    const Simulation simulation = simulate(scene);
    const Trial trial(simulation, {}, sources_of(scene, simulation));
    position_nees += trial.mean_nees(kPosition, 3) / runs;
    for (std::size_t k = 0; k < scene.sources.size(); ++k) {
      const SimulatedSource& truth = scene.sources[k];
      const SourceSummary& found = trial.estimator.summary().sources.at(k);
      const auto error = [](const Pose& estimate, const Pose& exact) {
        return Vector6((Vector6() << so3::log(estimate.rotation.conjugate() * exact.rotation),
                        exact.position - estimate.position)
                           .finished());
      };
      const CalibrationResult& calibration = found.calibration;
      frames.add(error(found.world_T_frame, simulation.sources[k].world_T_frame), found.frame_sigma);
      mountings.add(error(calibration.value.imu_T_sensor, truth.imu_T_sensor),
                    (Vector6() << calibration.rotation_sigma, calibration.lever_sigma).finished());
      clocks.add(Vector<1>(to_seconds(calibration.value.time_offset - truth.time_offset)),
                 Vector<1>(calibration.time_offset_sigma));
      EXPECT_NEAR(calibration.value.scale / truth.scale, 1, 0.03) << truth.name;
      EXPECT_LT(count_rejected(found.priors), 5U) << truth.name;
    }
  }
  frames.expect_honest("frames");
  mountings.expect_honest("mountings");
  clocks.expect_honest("clocks");
  EXPECT_GT(position_nees, 0.7);
  EXPECT_LT(position_nees, 1.4);
}

/// The position's NEES and RMS error at every half second, where sparse priors have no state.
std::pair<double, double> between_priors(const SimulationOptions& scene, const Estimator& estimator) {
  const Smoother smoother = estimator.smoother();
  std::vector<Stamp> stamps;
  for (Stamp stamp = smoother.span().begin; stamp < smoother.span().end; stamp += kSecond / 2)
    stamps.push_back(stamp);
  Vector<2> sum = Vector<2>::Zero();
  for (const StateEstimate& state : smoother.at(stamps)) {
    const Vector3 error = state.nav.position - true_state(scene, state.stamp).position;
    sum += Vector<2>(nees(error, block3(state.covariance, kPosition, kPosition)) / 3, error.squaredNorm());
  }
  sum /= static_cast<double>(stamps.size());
  return {sum(0), std::sqrt(sum(1))};
}

TEST(Odometry, ItsDriftIsFoundAndItBridgesSparseFixes) {
  SimulationOptions scene = with_fixes(1, {"lidar"});
  scene.duration = 200;
  scene.prior_rate = 0.1;
  scene.sources[0].position_drift = {0, 0.004, 0};
  const Trial trial = trial_of(scene);
  const Vector3 drift = trial.estimator.summary().sources.at(0).drift.value().value.position;
  // The handheld motion covers about 1.1 m and 0.7 rad in a second.
  EXPECT_NEAR(std::sqrt(Vector3(1, 1.1, 0.7).dot(drift.cwiseAbs2())), 0.0042, 0.001);
  const auto [position_nees, error] = between_priors(scene, trial.estimator);
  EXPECT_LT(error, 0.025);
  EXPECT_NEAR(position_nees, 1, 0.5);
  EXPECT_THAT(trial.warnings, IsEmpty());
}

TEST(Odometry, ThatHasUsedTheImuLeavesTheCovariancesHonest) {
  double position_nees = 0;
  constexpr int kRuns = 4;
  for (int seed = 1; seed <= kRuns; ++seed) {
    SimulationOptions scene = with_fixes(seed, {"visual"});
    scene.duration = 100;
    scene.prior_rate = 0.2;
    const Simulation simulation = simulate(scene);
    // This library makes the visual-inertial odometry, from the same samples.
    Warnings warnings;
    const Estimator inertial({simulation.recording.imu, simulation.sources[0].track},
                             {.kind = SourceKind::odometry}, warnings);
    const Smoother smoother = inertial.smoother();
    Source source{"vio", {}, {.kind = SourceKind::odometry}};
    for (const StateEstimate& state : smoother.at(smoother.keyframe_times()))
      source.track.rows.push_back({state.stamp, state.nav.pose()});
    const Trial trial(simulation, {}, {source});
    EXPECT_THAT(trial.warnings, testing::Contains(HasSubstr("the same IMU")));
    position_nees += between_priors(scene, trial.estimator).first / kRuns;
  }
  EXPECT_GT(position_nees, 0.5);
  EXPECT_LT(position_nees, 1.5);
}

/// A simulation whose main source is its first further one, with the truth in that one's frame.
Simulation odometry_alone(const SimulationOptions& scene) {
  Simulation simulation = simulate(scene);
  simulation.recording.priors = simulation.sources[0].track;
  return simulation;
}

TEST(Odometry, AloneWithItsDriftGivenIsHonestFromBeginningToEnd) {
  constexpr int kRuns = 40;
  Vector<2> tenths = Vector<2>::Zero();
  for (int seed = 1; seed <= kRuns; ++seed) {
    SimulationOptions scene{.duration = 40, .imu_rate = 100, .seed = static_cast<std::uint64_t>(seed)};
    SimulatedSource& odometry = scene.sources.emplace_back(usual_source("lidar", seed));
    odometry.rate = 5;
    odometry.position_drift *= 3;
    odometry.world_T_frame = Pose{};
    const Trial trial(odometry_alone(scene), {.kind = SourceKind::odometry,
                                              .position_drift = odometry.position_drift,
                                              .rotation_drift = odometry.rotation_drift});
    const std::size_t tenth = trial.states.size() / 10;
    for (std::size_t k = 0; k < tenth; ++k) {
      for (const int end : {0, 1}) {
        const std::size_t i = end == 0 ? k : trial.states.size() - 1 - k;
        tenths(end) += nees(trial.error(i).segment<3>(kPosition),
                            block3(trial.states[i].covariance, kPosition, kPosition)) /
                       static_cast<double>(3 * tenth * kRuns);
      }
    }
    const auto variance = [](const StateEstimate& state) {
      return block3(state.covariance, kPosition, kPosition).trace();
    };
    EXPECT_GT(variance(trial.states.back()), 4 * variance(trial.states.front()));
    EXPECT_THAT(trial.warnings, IsEmpty());
  }
  EXPECT_GT(tenths.minCoeff(), 0.7);
  EXPECT_LT(tenths.maxCoeff(), 1.4);
}

TEST(Odometry, AloneSaysThatTheDefaultDriftHolds) {
  SimulationOptions scene{.sources = {usual_source("lidar", 1)}};
  scene.sources[0].world_T_frame = Pose{};
  const Trial trial(odometry_alone(scene), {.kind = SourceKind::odometry});
  EXPECT_THAT(trial.warnings, testing::ElementsAre(HasSubstr("the default holds")));
  EXPECT_TRUE(
      (trial.estimator.summary().drift.value().value.position.array() >= 0.99 * kUsualDrift.position.array())
          .all());
  EXPECT_LT(trial.mean_nees(kPosition, 3), 1.4);
}

TEST(Odometry, OfWheelsCarriesACarThroughAnOutage) {
  SimulationOptions scene = with_fixes(2, {"wheels"});
  scene.motion = MotionKind::car;
  scene.duration = 150;
  scene.position_noise.sigma.setConstant(0.1);
  scene.sources[0].position_drift = {0, 0.01, 0};
  scene.sources[0].rotation_drift = {3e-4, 1e-4, 2e-3};
  scene.faults = {{FaultKind::outage, 50, 50}};
  const Simulation simulation = simulate(scene);
  const Trial with(simulation, {}, sources_of(scene, simulation));
  EXPECT_LT(with.rms(kPosition), 0.7 * Trial(simulation, {}).rms(kPosition));
  EXPECT_LT(with.mean_nees(kPosition, 3), 2);
  EXPECT_NEAR(with.estimator.summary().sources.at(0).calibration.value.scale, 0.98, 0.004);
  const VariableEstimate& gain = with.estimator.summary().further_variables.at(0);
  EXPECT_EQ(gain.key, "sources.wheels.turn_gain");
  EXPECT_NEAR(gain.value.at(0), 1.05, 0.02);
}

TEST(Sources, MayEachCoverAPartOfTheRecording) {
  SimulationOptions scene{.duration = 60, .imu_rate = 100, .sources = {usual_source("visual", 3)}};
  scene.sources[0].span = Span{20 * kSecond, 60 * kSecond};
  scene.faults = {{FaultKind::outage, 35, 30}};
  const Trial trial = trial_of(scene);
  EXPECT_GT(trial.states.size(), 595U);
  EXPECT_LT(trial.rms(kPosition), 0.1);
  EXPECT_LT(trial.mean_nees(kPosition, 3), 2.5);
}

TEST(Sources, OneThatIsWrongForAWhileIsOutvotedAndNamed) {
  for (const std::string wrong : {"", "gnss", "poses"}) {
    SimulationOptions scene = with_fixes(4, {"visual", "poses", "gnss"});
    scene.prior_rate = 2;
    scene.faults = {{FaultKind::displaced, 25, wrong == "poses" ? 3 : 10, wrong == "gnss" ? 5 : 1, wrong}};
    const Trial trial = trial_of(scene);
    const Events runs = trial.events(EventKind::priors_rejected);
    ASSERT_EQ(runs.size(), 1U) << wrong;
    EXPECT_EQ(runs[0].source(), wrong.empty() ? kMainSource : wrong);
    EXPECT_NEAR(to_seconds(runs[0].span.begin - scene.start), 25, 1);
    EXPECT_LT(trial.rms(kPosition), 0.01) << wrong;
  }
}

TEST(Sources, OneFromAnotherRecordingIsNamedAndRefused) {
  for (const char* name : {"visual", "poses", "gnss"}) {
    SimulationOptions scene{.duration = 60, .imu_rate = 100, .sources = {usual_source(name, 5)}};
    scene.sources[0].position_noise.sigma.setConstant(0.01);
    SimulationOptions other = scene;
    other.motion = MotionKind::multirotor;
    EXPECT_THAT(failure_of([&] { Trial(simulate(scene), {}, sources_of(other, simulate(other))); }),
                AllOf(HasSubstr("exit 3"), HasSubstr(name)));
  }
}

TEST(Sources, TheOutputMayBeAFurtherSensorOnItsOwnClock) {
  const SimulationOptions scene{.imu_rate = 100, .sources = {usual_source("visual", 6)}};
  const SimulatedSource& camera = scene.sources[0];
  const Trial trial = trial_of(scene);
  const Smoother smoother = trial.estimator.smoother({.frame = OutputFrame::sensor, .source = 1});
  const Stamp stamp = scene.start + 12 * kSecond;
  const Pose found = smoother.at(std::vector{stamp})[0].nav.pose();
  const Pose truth = true_state(scene, stamp + camera.time_offset).pose() * camera.imu_T_sensor;
  EXPECT_TRUE(near(found.position, truth.position, 0.02));
  EXPECT_LT(found.rotation.angularDistance(truth.rotation), 0.005);
}

}  // namespace
}  // namespace imu_batch

#include "imu_batch/support/parallel.hpp"
#include "support/scenes.hpp"

namespace imu_batch {
namespace {

/// Motion capture at its full rate.
SimulationOptions motion_capture() {
  return {.duration = 30,
          .prior_rate = 100,
          .position_noise = {Vector3::Constant(1e-3)},
          .rotation_noise = {Vector3::Constant(2e-3)}};
}

EstimatorOptions with_merging(EstimatorOptions options, Estimate merging) {
  options.merge_priors = merging;
  return options;
}

/// For the attitude, position and velocity in its rows: the mean squared error, the mean variance and the
/// NEES.
Matrix3 figures_of(const Trial& trial) {
  Matrix3 figures;
  for (const int part : {kRotation, kPosition, kVelocity}) {
    double sum = 0;
    for (const StateEstimate& state : trial.states) sum += state.covariance.diagonal().segment<3>(part).sum();
    figures.row(part / 3) << square(trial.rms(part)), sum / static_cast<double>(trial.states.size()),
        trial.mean_nees(part, 3);
  }
  return figures;
}

/// Against a state for each prior, at every prior's stamp. It takes several seeds, because the error of one
/// run is mostly a single draw of its lever arm's.
void expect_as_good_with_fewer_states(SimulationOptions scene, const EstimatorOptions& options,
                                      std::size_t priors_for_a_state, std::size_t warnings = 0) {
  Matrix3 with_groups = Matrix3::Zero();
  Matrix3 without = Matrix3::Zero();
  for (scene.seed = 1; scene.seed <= 4; ++scene.seed) {
    const Trial merged = trial_of(scene, with_merging(options, Estimate::yes));
    const Trial apart = trial_of(scene, with_merging(options, Estimate::no));
    EXPECT_LT(priors_for_a_state * merged.estimator.summary().states, apart.estimator.summary().states);
    EXPECT_EQ(merged.estimator.summary().priors.size(), apart.estimator.summary().priors.size());
    EXPECT_EQ(merged.warnings.size(), warnings);
    with_groups += figures_of(merged);
    without += figures_of(apart);
  }
  const Matrix3 ratios = with_groups.cwiseQuotient(without).cwiseSqrt();
  for (int row = scene.has_attitude ? 0 : 1; row < 3; ++row)
    EXPECT_TRUE(near(ratios.row(row).transpose(), Vector3::Ones(), 0.08)) << row;
}

TEST(DensePriors, ShareStatesUnderGivenNoise) {
  expect_as_good_with_fewer_states(motion_capture(), told_everything(motion_capture()), 10);
}

TEST(DensePriors, ShareStatesUnderTunedNoiseAndCalibration) {
  SimulationOptions scene = motion_capture();
  scene.imu_T_sensor = {so3::exp({0.2, -0.1, 0.4}), {0.1, -0.05, 0.08}};
  scene.time_offset = 13 * kMillisecond;
  expect_as_good_with_fewer_states(scene, {}, 10);
}

TEST(DensePriors, ShareStatesWithACorrelatedError) {
  SimulationOptions scene = motion_capture();
  scene.position_noise = {Vector3::Constant(3e-3), 0.8, 2};
  expect_as_good_with_fewer_states(scene, told_everything(scene), 5);
}

TEST(DensePriors, ShareStatesWithACorrelatedErrorThatOutweighsTheWhiteOne) {
  SimulationOptions scene = motion_capture();
  scene.position_noise = {Vector3::Constant(2e-3), 0.99, 1};
  expect_as_good_with_fewer_states(scene, told_everything(scene), 3);
}

TEST(DensePriors, ShareStatesBesideAnotherSource) {
  SimulationOptions scene = motion_capture();
  scene.sources = {usual_source("gnss", 1)};
  expect_as_good_with_fewer_states(scene, {}, 5);
}

/// A pose each second, and a dense source in a frame of its own.
SimulationOptions sparse_poses_and(const std::string& source, double rate) {
  SimulationOptions scene{.duration = 30, .prior_rate = 1};
  scene.sources = {usual_source(source, 1)};
  scene.sources[0].rate = rate;
  return scene;
}

TEST(DensePriors, ShareStatesInAFrameOfTheirOwn) {
  expect_as_good_with_fewer_states(sparse_poses_and("poses", 100), {}, 10);
}

TEST(DensePriors, ShareStatesInAFrameThatDrifts) {
  expect_as_good_with_fewer_states(sparse_poses_and("visual", 50), {}, 4);
  expect_as_good_with_fewer_states(sparse_poses_and("monocular", 50), {}, 4, /*warnings=*/1);
}

TEST(DensePriors, ShareStatesInAPlaneThatDrifts) {
  SimulationOptions scene = sparse_poses_and("wheels", 50);
  scene.motion = MotionKind::car;
  // They say that the poses are planar, and that the motion hides a part of their mounting.
  expect_as_good_with_fewer_states(scene, {}, 1, /*warnings=*/2);
}

TEST(DensePriors, ShareStatesOnBothSidesOfABreak) {
  SimulationOptions scene = motion_capture();
  scene.faults = {{FaultKind::restart, 14}};
  expect_as_good_with_fewer_states(scene, told_everything(scene), 10, /*warnings=*/1);
}

TEST(DensePriors, OfAFurtherSourceAreAllWritten) {
  const SimulationOptions scene = sparse_poses_and("visual", 50);
  const std::vector<Stamp> merged = trial_of(scene).estimator.smoother().keyframe_times();
  EXPECT_GT(merged.size(), 1490U);
  EXPECT_LE(merged.size(), 1531U);
}

TEST(DensePriors, ShareStatesBesideWheels) {
  const SimulationOptions scene{.motion = MotionKind::car, .duration = 40, .prior_rate = 50};
  EstimatorOptions options;
  options.motion.wheeled = true;
  expect_as_good_with_fewer_states(scene, options, 5);
}

TEST(DensePriors, ShareStatesWhileTheirOwnSigmasAreAlike) {
  Simulation simulation = simulate(motion_capture());
  std::vector<Prior>& rows = simulation.recording.priors.rows;
  const auto trial_with = [&](double every_other) {
    for (std::size_t k = 0; k < rows.size(); ++k)
      rows[k].position_covariance = square(k % 2 == 0 ? 1e-3 : 1e-3 * every_other) * Matrix3::Identity();
    return Trial(simulation, {});
  };
  const Trial same = trial_with(1);
  const Trial alike = trial_with(1.05);
  EXPECT_LT(10 * alike.estimator.summary().states, rows.size());
  EXPECT_NEAR(alike.rms(kPosition) / same.rms(kPosition), 1, 0.02);
  EXPECT_EQ(trial_with(2).estimator.summary().states, rows.size());
}

TEST(SparsePriors, ShareStatesInALongRecording) {
  const SimulationOptions scene{.duration = 1010, .imu_rate = 50};
  const Trial merged = trial_of(scene, with_merging(told_everything(scene), Estimate::yes));
  const Trial apart = trial_of(scene, told_everything(scene));
  EXPECT_LT(2.9 * static_cast<double>(merged.estimator.summary().states), apart.estimator.summary().states);
  EXPECT_TRUE(near(figures_of(merged).cwiseQuotient(figures_of(apart)).cwiseSqrt(), Matrix3::Ones(), 0.08));
}

TEST(DensePriors, ShareStatesWithPositionsAlone) {
  SimulationOptions scene = motion_capture();
  scene.has_attitude = false;
  expect_as_good_with_fewer_states(scene, {}, 5);
}

TEST(DensePriors, KeepTheirStatesByDefaultUnderGivenNoise) {
  const Trial trial = trial_of(motion_capture(), told_everything(motion_capture()));
  EXPECT_EQ(trial.estimator.summary().states, trial.estimator.summary().priors.size());
}

TEST(DensePriors, KeepTheirStatesWhereTheImuKnowsLessThanThey) {
  SimulationOptions scene = motion_capture();
  scene.noise.gyroscope_noise_density = Vector3::Constant(0.02);
  const Trial trial = trial_of(scene, with_merging(told_everything(scene), Estimate::yes));
  EXPECT_EQ(trial.estimator.summary().states, trial.estimator.summary().priors.size());
}

TEST(DensePriors, AreFollowedThroughAGapOfTheImu) {
  SimulationOptions scene = motion_capture();
  scene.faults = {{FaultKind::gap, 12, 3}};
  const Trial trial = trial_of(scene);
  EXPECT_LT(trial.estimator.summary().states, trial.states.size() / 3);
  double worst = 0;
  for (std::size_t i = 0; i < trial.states.size(); ++i)
    worst = std::max(worst, trial.error(i).segment<3>(kPosition).norm());
  EXPECT_LT(worst, 4e-3);
}

TEST(DensePriors, AreRejectedOneByOne) {
  Simulation simulation = simulate(motion_capture());
  const Trial clean(simulation, {});
  std::vector<Prior>& rows = simulation.recording.priors.rows;
  const auto is_wrong = [](std::size_t k) { return k % 47 == 20; };
  // Twelve sigmas would not stand out from the mean of a group.
  for (std::size_t k = 0; k < rows.size(); ++k) rows[k].pose.position.x() += is_wrong(k) ? 0.012 : 0;
  const Trial trial(simulation, {});
  const EstimateSummary& summary = trial.estimator.summary();
  ASSERT_EQ(summary.priors.size(), rows.size());
  EXPECT_LT(10 * summary.states, rows.size());
  for (std::size_t k = 0; k < rows.size(); ++k) EXPECT_EQ(summary.priors[k].rejected(), is_wrong(k)) << k;
  EXPECT_LT(trial.rms(kPosition), 1.1 * clean.rms(kPosition));
}

TEST(DensePriors, GiveTheSameBitsOnOneThread) {
  const Trial several = trial_of(motion_capture());
  const auto limit = limit_threads(1);
  const Trial one = trial_of(motion_capture());
  ASSERT_EQ(one.states.size(), several.states.size());
  for (std::size_t i = 0; i < one.states.size(); ++i) {
    ASSERT_EQ(one.states[i].nav.position, several.states[i].nav.position) << i;
    ASSERT_EQ(one.states[i].covariance, several.states[i].covariance) << i;
  }
}

}  // namespace
}  // namespace imu_batch

#include "support/scenes.hpp"

namespace imu_batch {
namespace {

TEST(Smoother, BetweenKeyframesItMatchesAGraphWithAStateThere) {
  for (const FactorType type : {FactorType::combined, FactorType::imu}) {
    const SimulationOptions scene{.duration = 20, .prior_rate = 2};
    EstimatorOptions options = told_everything(scene);
    options.factor_type = type;
    options.estimate_gravity = options.estimate_extrinsic = Estimate::yes;
    Simulation simulation = simulate(scene);
    const Trial sparse(simulation, options);

    // Priors that weigh nothing put states at other times.
    std::vector<Prior>& rows = simulation.recording.priors.rows;
    std::vector<Stamp> stamps;
    for (const std::size_t i : {30U, 17U, 0U}) {
      const Stamp stamp = rows[i].stamp + 123'456'789 + 9 * kMillisecond * static_cast<Stamp>(i);
      stamps.insert(stamps.begin(), stamp);
      rows.insert(
          rows.begin() + static_cast<std::ptrdiff_t>(i) + 1,
          {stamp, true_state(scene, stamp).pose(), 1e9 * Matrix3::Identity(), 1e9 * Matrix3::Identity()});
    }
    for (Prior& prior : rows) {
      if (prior.position_covariance(0, 0) > 0) continue;
      prior.position_covariance.diagonal() = scene.position_noise.sigma.cwiseAbs2();
      prior.rotation_covariance.diagonal() = scene.rotation_noise.sigma.cwiseAbs2();
    }
    const Trial dense(simulation, options);
    ASSERT_EQ(dense.estimator.summary().states, sparse.estimator.summary().states + 3);
    const std::vector<StateEstimate> found = sparse.estimator.smoother().at(stamps);
    const std::vector<StateEstimate> expected = dense.estimator.smoother().at(stamps);
    for (std::size_t i = 0; i < stamps.size(); ++i) {
      const Vector15 apart = ImuState{found[i].nav, found[i].bias}.minus({expected[i].nav, expected[i].bias});
      EXPECT_LT(apart.cwiseQuotient(expected[i].covariance.diagonal().cwiseSqrt()).cwiseAbs().maxCoeff(),
                0.1);
      EXPECT_TRUE(near_covariance(found[i].covariance, expected[i].covariance, 0.02));
    }
  }
}

TEST(Smoother, GivesTheSensorsPoseOnItsClockWithItsOwnCovariance) {
  double mean_nees = 0;
  int count = 0;
  for (std::uint64_t seed = 1; seed <= 6; ++seed) {
    SimulationOptions scene{.seed = seed};
    scene.imu_T_sensor = {so3::exp({1, 2, 0}), {0.5, -0.8, 0.3}};
    scene.time_offset = 250 * kMillisecond;
    EstimatorOptions options = told_everything(scene);
    options.estimate_time_offset = options.estimate_extrinsic = Estimate::yes;
    const Simulation simulation = simulate(scene);
    const Trial trial(simulation, options);
    const Smoother smoother = trial.estimator.smoother({OutputFrame::sensor});
    EXPECT_EQ(smoother.keyframe_times()[5], simulation.recording.priors.rows[5].stamp);
    for (const StateEstimate& state : smoother.at(smoother.imu_times())) {
      const Pose truth = true_state(scene, state.stamp + scene.time_offset).pose() * scene.imu_T_sensor;
      mean_nees += nees(NavState{truth.rotation, truth.position}.minus(state.nav).head(6),
                        state.covariance.topLeftCorner(6, 6)) /
                   6;
      ++count;
    }
  }
  EXPECT_NEAR(mean_nees / count, 1, 0.2);
}

TEST(Smoother, AlignsGravityWithZ) {
  SimulationOptions scene;
  scene.world_T_level.rotation = so3::exp({1.2, -0.7, 0});
  const Trial trial(simulate(scene), {});
  const std::vector<Stamp> stamps{trial.states[100].stamp};
  const StateEstimate level = trial.estimator.smoother({.align_gravity = true}).at(stamps)[0];
  EXPECT_TRUE(near(level.nav.minus(true_state({}, stamps[0])), Vector9::Zero(), 0.02));
  const Matrix3 turn = scene.world_T_level.rotation.toRotationMatrix();
  EXPECT_TRUE(near_covariance(turn * block3(level.covariance, kPosition, kPosition) * turn.transpose(),
                              block3(trial.states[100].covariance, kPosition, kPosition), 2e-3));
}

TEST(Smoother, AlignsGravityAboutTheFirstPriorWhereTheOriginIsFar) {
  SimulationOptions scene;
  scene.world_T_level = {so3::exp({0.02, -0.01, 0}), {460'000, 5'430'000, 300}};
  const Trial trial(simulate(scene), {});
  const std::vector<Stamp> stamps{trial.states[0].stamp, trial.states[100].stamp};
  const auto level = trial.estimator.smoother({.align_gravity = true}).at(stamps);
  EXPECT_TRUE(near(level[0].nav.position, trial.truth[0].nav.position, 0.02));
  EXPECT_TRUE(near(level[1].nav.position - level[0].nav.position,
                   true_state({}, stamps[1]).position - true_state({}, stamps[0]).position, 0.02));
}

}  // namespace
}  // namespace imu_batch

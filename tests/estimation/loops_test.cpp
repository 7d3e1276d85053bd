#include "imu_batch/simulation/loops.hpp"

#include "imu_batch/estimation/pipeline.hpp"
#include "support/scenes.hpp"

namespace imu_batch {
namespace {

/// An odometry as the only source, and its simulated loops.
struct Looped {
  explicit Looped(SimulationOptions options, const std::string& kind = "visual") : scene(std::move(options)) {
    if (scene.sources.empty()) scene.sources = {usual_source(kind, scene.seed)};
    simulation = simulate(scene);
    Random random(100 + scene.seed);
    made = simulate_loops(scene, simulation, random);
  }

  [[nodiscard]] SolvedModel solve(EstimatorOptions options = {}) {
    options.kind = SourceKind::odometry;
    return estimate(as_sensor_logs({simulation.recording.imu, simulation.sources[0].track}, {}, options, {},
                                   {{"loops", made.loops}}),
                    {}, {warnings});
  }

  /// The number of loops whose rejection is not what it should be.
  [[nodiscard]] int mistakes(const SolvedModel& solved) const {
    const std::vector<PriorFit>& fits = solved.sources.back().priors;
    int count = 0;
    for (std::size_t k = 0; k < made.loops.size(); ++k)
      count += fits.at(k).rejected() != made.is_false[k] ? 1 : 0;
    return count;
  }

  SimulationOptions scene;
  Simulation simulation;
  SimulatedLoops made;
  Warnings warnings;
};

TEST(Loops, GiveHonestCovariancesWithAFifthOfThemFalse) {
  constexpr int kRuns = 24;
  double mean_nees = 0;
  int mistakes = 0;
  for (std::uint64_t seed = 1; seed <= kRuns; ++seed) {
    Looped run({.motion = seed % 2 == 0 ? MotionKind::handheld : MotionKind::multirotor,
                .duration = 60,
                .imu_rate = 100,
                .seed = seed});
    const SolvedModel solved = run.solve();
    mistakes += run.mistakes(solved);
    const Smoother smoother(solved.model, solved.covariance, {});
    const std::vector<StateEstimate> states = smoother.at(smoother.keyframe_times());
    // The odometry's frame at its first pose is the world.
    const Pose frame_T_world = run.simulation.sources[0].world_T_frame.inverse();
    for (const StateEstimate& state : states) {
      const Vector3 error = state.nav.position - frame_T_world * true_state(run.scene, state.stamp).position;
      mean_nees += nees(error, block3(state.covariance, kPosition, kPosition)) / 3 / kRuns /
                   static_cast<double>(states.size());
    }
  }
  fmt::print("NEES {:.2f}, {} loops judged wrongly\n", mean_nees, mistakes);
  EXPECT_THAT(mean_nees, AllOf(testing::Gt(0.7), testing::Lt(1.4)));
  EXPECT_LE(mistakes, 2);
}

TEST(Loops, SurviveADriftFarBeyondTheUsual) {
  SimulationOptions scene{.motion = MotionKind::multirotor,
                          .duration = 120,
                          .imu_rate = 100,
                          .sources = {usual_source("lidar", 1)}};
  scene.sources[0].position_drift *= 20;
  scene.sources[0].rotation_drift *= 20;
  Looped run(scene);
  // The false ones must stand out from that drift.
  for (std::size_t k = 0; k < run.made.loops.size(); ++k)
    run.made.loops[k].from_T_to.position.x() += run.made.is_false[k] ? 20 : 0;
  const SolvedModel solved = run.solve();
  EXPECT_EQ(run.mistakes(solved), 0);
  const Validation found = solved.sources.back().validation.value();
  EXPECT_LT(found.position_rms, found.interpolation_rms / 5);
}

TEST(Loops, FollowAMetricScaleThatWanders) {
  Looped run({.motion = MotionKind::car, .duration = 120, .imu_rate = 100}, "lidar");
  // The odometry's steps grow by a tenth from the first to the last.
  std::vector<Prior>& rows = run.simulation.sources[0].track.rows;
  const std::vector<Prior> metric = rows;
  for (std::size_t k = 1; k < rows.size(); ++k) {
    const double gain = 1 + 0.1 * static_cast<double>(k) / static_cast<double>(rows.size());
    rows[k].pose.position =
        rows[k - 1].pose.position + gain * (metric[k].pose.position - metric[k - 1].pose.position);
  }
  const SolvedModel solved = run.solve();
  const Smoother smoother(solved.model, solved.covariance, {});
  const std::vector<StateEstimate> states = smoother.at(smoother.keyframe_times());
  double found = 0;
  double travelled = 0;
  for (std::size_t i = states.size() / 2; i < states.size(); ++i) {
    found += states[i].nav.velocity.norm();
    travelled += true_state(run.scene, states[i].stamp).velocity.norm();
  }
  // In this half, the odometry is 7.5% too fast.
  EXPECT_NEAR(found / travelled, 1, 0.005);
  EXPECT_EQ(run.mistakes(solved), 0);
}

TEST(Loops, InAPlaneSayNothingAboutTheHeight) {
  Looped run({.motion = MotionKind::car, .duration = 60, .imu_rate = 100}, "wheels");
  for (Loop& loop : run.made.loops) {
    Pose& pose = loop.from_T_to;
    pose = {so3::exp({0, 0, so3::log(pose.rotation).z()}), {pose.position.x(), pose.position.y(), 0}};
  }
  const SolvedModel solved = run.solve();
  EXPECT_EQ(solved.model.loops().at(0)->size(), 3);
  EXPECT_LE(run.mistakes(solved), 3);
}

TEST(Loops, HaveTheMarginalsOfADenseInverse) {
  Looped run({.duration = 8, .imu_rate = 100}, "lidar");
  // Two neighbouring states, and a loop that is given backwards.
  const std::vector<Prior>& rows = run.simulation.sources[0].track.rows;
  for (const auto& [from, to] : {std::pair(10, 11), {70, 5}})
    run.made.loops.push_back({rows[from].stamp, rows[to].stamp, rows[from].pose.inverse() * rows[to].pose});
  const SolvedModel solved = run.solve({.estimate_noise = false,
                                        .estimate_time_offset = Estimate::yes,
                                        .estimate_extrinsic = Estimate::yes,
                                        .keep_untrusted = true});
  const FactorGraph& graph = solved.model.graph();
  const Covariance covariance = solved.model.factorize().invert();

  const int size = graph.registry.state_size();
  const auto first_of = [size](std::size_t state) { return size * static_cast<int>(state); };
  const int border = first_of(graph.stamps.size());
  const int globals = graph.registry.border_size();
  MatrixXd hessian = MatrixXd::Zero(border + globals, border + globals);
  hessian.bottomRightCorner(globals, globals).setIdentity();
  for (const FactorSet* set : graph.factor_sets) {
    set->linearize(
        graph, solved.model.values(), {0, 0, graph.stamps.size()}, [&](const JacobianFactor& factor) {
          std::vector<std::pair<int, MatrixXd>> parts{
              {first_of(factor.state) + factor.first_entry, as_matrix(factor.by_state)},
              {border, as_matrix(factor.border).rightCols(factor.globals())}};
          if (factor.is_between())
            parts.emplace_back(first_of(factor.next()) + factor.first_entry, as_matrix(factor.by_next));
          for (const auto& [row, left] : parts) {
            for (const auto& [column, right] : parts)
              hessian.block(row, column, left.cols(), right.cols()) += left.transpose() * right;
          }
        });
  }
  const MatrixXd dense = hessian.llt().solve(MatrixXd::Identity(hessian.rows(), hessian.cols()));
  for (std::size_t i = 0; i < graph.stamps.size(); ++i)
    EXPECT_TRUE(near_covariance(as_matrix(covariance.of_state(i)),
                                dense.block(first_of(i), first_of(i), size, size), 1e-5))
        << i;
  EXPECT_TRUE(near_covariance(covariance.of_globals(), dense.bottomRightCorner(globals, globals), 1e-5));
  ASSERT_GE(solved.sources.back().priors.size() - count_rejected(solved.sources.back().priors), 6U);
}

}  // namespace
}  // namespace imu_batch

#include "imu_batch/calibration/calibration_choice.hpp"
#include "imu_batch/compat/ceres_graph.hpp"
#include "imu_batch/compat/graph_functions.hpp"
#include "imu_batch/compat/problem_functions.hpp"
#include "imu_batch/screening/prepare.hpp"
#include "imu_batch/sensors/spikes.hpp"
#include "support/scenes.hpp"

namespace imu_batch {
namespace {

SimulationOptions correlated_scene() {
  SimulationOptions scene{.duration = 40, .outlier_share = 0.03, .scale = 2};
  scene.rotation_noise = {Vector3::Constant(0.01), 0.8, 0.5};
  scene.noise.accelerometer_noise_density.setConstant(0.05);
  return scene;
}

/// A Problem and a Graph have no place for these.
EstimatorOptions without_later_features(EstimatorOptions options) {
  options.varying_noise = false;
  options.estimate_intrinsics = options.estimate_clock_rate = Estimate::no;
  return options;
}

TEST(Adapters, AGraphHasTheIntrinsicsAndTheClockOfItsModelBuiltIn) {
  const Trial trial(
      simulate({.faults = {{FaultKind::gains}, {FaultKind::clock_step}, {FaultKind::clock_rate}}}), {});
  const Problem& problem = trial.estimator.problem();
  Values values = problem.values();
  Chain chain;
  EXPECT_TRUE(solve(problem.graph(), values, {}, chain).converged);
  for (std::size_t i = 0; i < values.states.size(); ++i)
    EXPECT_TRUE(near(values.states[i].nav.position, problem.values().states[i].nav.position, 3e-4)) << i;
}

TEST(Adapters, AProblemThatIsDrivenByHandGivesTheEstimatorsResult) {
  const Simulation simulation = simulate(correlated_scene());
  EstimatorOptions options{.estimate_gravity = Estimate::yes,
                           .estimate_time_offset = Estimate::no,
                           .estimate_extrinsic = Estimate::yes,
                           .estimate_scale = true};
  options = without_later_features(options);
  const Trial trial(simulation, options);
  const EstimateSummary& expected = trial.estimator.summary();

  Recording recording = simulation.recording;
  Warnings warnings;
  Timing timing;
  const Alignment alignment = prepare(recording, options, warnings);
  const NoiseModel given(options, recording.priors, alignment.calibration.scale);
  Problem problem(recording, options, given, timing);
  const Graph& graph = problem.graph();
  problem.set_noise(tuning_start(given, options, alignment, true));
  problem.start_cold(all_of(recording.priors.rows),
                     CalibrationChoice(options, alignment, true).space(alignment.calibration), alignment,
                     true);
  EXPECT_EQ(tune_noise(problem, given, [](std::string_view, double) {}), expected.tuning_iterations);
  const NoiseLevels tuned = problem.noise().levels;
  problem.solve(options.solver);
  const NoiseScore score = score_noise(problem);
  for (const int level : std::array<int, 3>{kAccelNoise, kPositionSigma, kRotationDrift}) {
    EXPECT_GT(score.information(level, level), 10);
    EXPECT_LT(square(score.gradient(level)), 4 * score.information(level, level)) << level;
  }
  check_noise(problem, true, warnings);
  problem.start_warm(all_of(recording.priors.rows), false);
  problem.solve(options.solver);
  EXPECT_THAT(measure_widening(problem, 1), testing::ElementsAre(1, 1));
  centre_scale(problem);
  problem.solve(options.solver);
  widen_scale(problem);
  problem.chain().invert();

  EXPECT_TRUE(graph.drift && graph.scale_pull > 0 && timing.solve > 0 && tuned(kPositionDrift) == 0);
  EXPECT_NEAR(problem.calibration().scale, expected.calibration.value.scale, 1e-5);
  EXPECT_TRUE(near(problem.noise().in_use(problem.calibration().scale).position.sigma,
                   expected.noise.position.sigma, 1e-6));
  EstimateSummary summary;
  measure_fit(problem, summary);
  EXPECT_EQ(summary.rejected(), expected.rejected());
  EXPECT_NEAR(summary.fit[kGyroNoise].normalised(), expected.fit[kGyroNoise].normalised(), 1e-3);
  const StateEstimate& state = trial.states[100];
  EXPECT_TRUE(
      near_covariance(Smoother(problem, {}).at({&state.stamp, 1})[0].covariance, state.covariance, 1e-2));
}

TEST(Adapters, AGraphHasTheFactorsAndTheOptimumOfItsModel) {
  const Trial trial(simulate(correlated_scene()),
                    without_later_features({.estimate_extrinsic = Estimate::yes, .estimate_scale = true}));
  const Problem& problem = trial.estimator.problem();
  const Graph& graph = problem.graph();
  const Values& values = problem.values();
  const double cost = trial.estimator.summary().solver.cost;
  ASSERT_TRUE(graph.drift);

  // Each factor belongs to one chunk.
  const Linearizer linearizer(graph, values);
  const std::vector<Vector6> residuals = whitened_priors(graph, values);
  double sum = values.calibration.dot(values.calibration / 2 - graph.calibration_mean());
  std::array<std::size_t, 4> counts{};
  for (const Chunk chunk : {Chunk{0, 0, 77}, Chunk{1, 77, graph.stamps.size()}}) {
    linearizer.visit(chunk, [&](const LinearFactor& factor) {
      if (factor.state < chunk.begin) return;
      sum += factor.cost;
      ++counts.at(static_cast<std::size_t>(factor.kind));
      EXPECT_EQ(factor.border.columns, 1 + graph.calibration.size());
      if (factor.kind == LinearFactor::Kind::prior) {
        EXPECT_NEAR(factor.border(5, 0), std::sqrt(factor.weight) * residuals[factor.index](5), 1e-9);
      } else if (factor.kind == LinearFactor::Kind::drift && factor.index > 0) {
        EXPECT_DOUBLE_EQ(factor.by_next(4, 4), drift_step(graph, factor.index).weight(4));
      } else if (factor.kind == LinearFactor::Kind::anchor) {
        Scratch memory;
        project_covariance(factor, problem.chain(), memory.as(kStateSize, kStateSize));
        EXPECT_DOUBLE_EQ(memory.as(kStateSize, kStateSize)(kBias, kBias),
                         square(graph.anchor.weight(kBias)) * problem.chain().diagonal(0)(kBias, kBias));
      }
    });
  }
  EXPECT_THAT(counts, testing::ElementsAre(graph.links.size(), graph.priors.size(), graph.stamps.size(), 1));
  EXPECT_NEAR(sum, cost, 1e-6);

  Chain chain;
  EXPECT_NEAR(linearize(graph, values, chain).cost, cost, 1e-6);
  Values start = warm_start(problem.imu(), graph, values, graph.stamps);
  EXPECT_TRUE(near(start.drifts[9], values.drifts[9], 1e-12));
  start.drifts[9].setZero();
  start.calibration = values.calibration;
  EXPECT_GT(linearize(graph, start, chain).cost, cost + 0.1);
  EXPECT_NEAR(solve(graph, start, {}, chain).cost, cost, 0.01);
  EXPECT_TRUE(near(CeresGraph(graph, start).values().drifts[9], values.drifts[9], 1e-4));
}

}  // namespace
}  // namespace imu_batch

#include "imu_batch/solver/optimize.hpp"

#include <ceres/covariance.h>

#include "imu_batch/estimation/pipeline.hpp"
#include "imu_batch/solver/ceres_adapter.hpp"
#include "support/scenes.hpp"

namespace imu_batch {
namespace {

/// With `rich`, the graph has outliers, a robust loss, correlated priors and every calibration variable.
class Solvers : public testing::TestWithParam<std::tuple<FactorType, bool>> {
 protected:
  Solvers() {
    const auto [type, rich] = GetParam();
    SimulationOptions scene{.duration = 15, .prior_rate = 5};
    scene.outlier_share = rich ? 0.05 : 0;
    scene.position_noise.correlated_share = scene.rotation_noise.correlated_share = rich ? 0.5 : 0;
    simulation_ = simulate(scene);
    options_ = told_everything(scene);
    options_.factor_type = type;
    options_.solver.tolerance = 1e-13;
    if (!rich) return;
    options_.loss = LossKind::cauchy;
    options_.estimate_gravity = options_.estimate_time_offset = options_.estimate_extrinsic = Estimate::yes;
    options_.estimate_scale = true;
  }

  Simulation simulation_;
  EstimatorOptions options_;
};
INSTANTIATE_TEST_SUITE_P(All, Solvers,
                         testing::Combine(testing::Values(FactorType::combined, FactorType::combined_navstate,
                                                          FactorType::imu, FactorType::imu_navstate),
                                          testing::Bool()));

TEST_P(Solvers, ReachTheSameOptimumAndMarginals) {
  const Trial chain(simulation_, options_);
  options_.solver.method = SolverMethod::ceres;
  const Trial ceres(simulation_, options_);
  EXPECT_FALSE(chain.estimator.summary().solver.by_ceres);
  EXPECT_TRUE(ceres.estimator.summary().solver.by_ceres);
  EXPECT_NEAR(chain.estimator.summary().solver.cost, ceres.estimator.summary().solver.cost, 1e-3);
  for (std::size_t i = 0; i < chain.states.size(); ++i) {
    EXPECT_LT(nees(chain.error(i) - ceres.error(i), chain.states[i].covariance), 1e-4);
    EXPECT_TRUE(near_covariance(ceres.states[i].covariance, chain.states[i].covariance, 1e-4));
  }
}

TEST_P(Solvers, MarginalsMatchCeresCovariance) {
  Warnings warnings;
  const SolvedModel solved = estimate(as_sensor_logs(simulation_.recording, {}, options_), {}, {warnings});
  const JointModel& model = solved.model;
  CeresAdapter graph(model.graph(), model.values());
  for (const std::size_t i : {std::size_t{0}, std::size_t{64}, model.graph().stamps.size() - 1}) {
    const std::vector<double*> own = graph.state_blocks(i);
    const std::vector<const double*> blocks(own.begin(), own.end());
    ceres::Covariance oracle({});
    ASSERT_TRUE(oracle.Compute(blocks, &graph.problem()));
    Matrix15 expected;
    ASSERT_TRUE(oracle.GetCovarianceMatrixInTangentSpace(blocks, expected.data()));
    EXPECT_TRUE(
        near_covariance(as_matrix<kStateSize, kStateSize>(solved.covariance.of_state(i)), expected, 1e-6));
  }
}

TEST(Solve, HandsOverToCeresWhenAStepFails) {
  const SimulationOptions scene{.duration = 8, .prior_rate = 2};
  EstimatorOptions options = told_everything(scene);
  options.estimate_scale = true;
  Warnings warnings;
  const SolvedModel solved = estimate(as_sensor_logs(simulate(scene).recording, {}, options), {}, {warnings});
  const JointModel& model = solved.model;
  // From a scale twenty times too large, the Gauss-Newton step overshoots by far.
  Variables values = model.values();
  values[model.calibration_variable(0).id()](0) = 1.5;
  const SolverOptions defaults;
  Descent descent(model.graph(), values, defaults, model.pool());
  descent.linearize();
  descent.step();
  const SolverSummary summary = descent.summary();
  EXPECT_TRUE(summary.by_ceres && summary.converged && summary.determined);
  EXPECT_NEAR(summary.cost, solved.summary.solver.cost, 1e-3);
}

}  // namespace
}  // namespace imu_batch

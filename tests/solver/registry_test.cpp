#include <ceres/covariance.h>

#include "imu_batch/estimation/pipeline.hpp"
#include "imu_batch/solver/ceres_adapter.hpp"
#include "support/scenes.hpp"

namespace imu_batch {
namespace {

/// Ties `entries` further entries of each state to its velocity and to `globals` variables, by fixed random
/// factors, and makes the last of those entries a Gauss-Markov process.
class Wide final : public Measurement, public FactorSet {
 public:
  Wide(int entries, int globals, double velocity_weight) : entries_(entries) {
    Random random(entries);
    by_velocity_ = velocity_weight * random_matrix(random, entries, 3);
    by_entries_ = MatrixXd::Identity(entries, entries) + 0.1 * random_matrix(random, entries, entries);
    by_globals_ = random_matrix(random, entries, globals);
  }

  void declare(FactorGraph& graph, const CalibrationVariable& /*calibration*/) override {
    const auto globals = by_globals_.cols();
    global_ = graph.registry.add(
        GlobalVariable{"wide", "", VectorXd::Ones(globals), 2 * MatrixXd::Identity(globals, globals)});
    first_ = graph.registry.add(StateVariable{entries_ - 1});
    last_.variable = graph.registry.add(StateVariable{1});
    last_.processes = {{.sigma = 20, .time = 0.5}};
    graph.factor_sets.insert(graph.factor_sets.end(), {this, &last_});
  }

  void linearize(const FactorGraph& graph, const Variables& values, const Chunk& states,
                 const FactorSink& use) const override {
    const Segment own{graph.registry.segment(first_).first, entries_};
    FactorBuilder builder(
        graph.registry,
        {.rows = entries_, .entries = {kVelocity, own.end() - kVelocity}, .globals = {global_}});
    for (std::size_t i = states.begin; i < states.end; ++i) {
      VectorXd entries(entries_);
      entries << values[first_].col(static_cast<Eigen::Index>(i)),
          values[last_.variable].col(static_cast<Eigen::Index>(i));
      as_matrix(builder.factor().border).col(0) = by_velocity_ * values.states[i].nav.velocity +
                                                  by_entries_ * entries +
                                                  by_globals_ * values.value(graph.registry, global_);
      as_matrix(builder.by_state({kVelocity, 3})) = by_velocity_;
      as_matrix(builder.by_state(own)) = by_entries_;
      builder.set_by_global(global_, by_globals_);
      use(builder.finish(i, i));
    }
  }

 private:
  int entries_;
  MatrixXd by_velocity_;
  MatrixXd by_entries_;
  MatrixXd by_globals_;
  GlobalId global_;
  StateVariableId first_;
  GaussMarkovFactors last_;
};

TEST(Registry, StatesAndBordersOfAnySizeMatchCeres) {
  // The last entry of a state of 32 ends exactly with its padded row.
  for (const auto& [entries, globals] : {std::pair(11, 20), {30, 3}}) {
    SimulationOptions scene{.duration = 8};
    scene.position_noise.correlated_share = scene.rotation_noise.correlated_share = 0.5;
    EstimatorOptions options = told_everything(scene);
    options.estimate_gravity = options.estimate_extrinsic = Estimate::yes;
    options.solver.tolerance = 1e-13;
    Measurements further;
    further.push_back(std::make_unique<Wide>(entries, globals, 30));
    Warnings warnings;
    const SolvedModel solved =
        estimate(as_sensor_logs(simulate(scene).recording, {}, options), std::move(further), {warnings});
    const JointModel& model = solved.model;
    const EstimateSummary& summary = solved.summary;
    ASSERT_EQ(model.registry().state_size(), 21 + entries);
    ASSERT_EQ(model.registry().border_size(), 8 + globals);
    EXPECT_FALSE(summary.solver.by_ceres);

    Variables values = model.values();
    for (MatrixXd& variable : values.state_variables) variable.setZero();
    values.globals.back().setZero();
    EXPECT_NEAR(optimize_with_ceres(model.graph(), values, options.solver).cost, summary.solver.cost, 1e-5);
    EXPECT_TRUE(near(values.globals.back(), model.values().globals.back(), 1e-4));
    EXPECT_GT(model.values().globals.back().norm(), 0.1);

    constexpr std::size_t kState = 64;
    CeresAdapter adapter(model.graph(), model.values());
    const std::vector<double*> own = adapter.state_blocks(kState);
    const std::vector<const double*> blocks(own.begin(), own.end());
    ceres::Covariance oracle({});
    ASSERT_TRUE(oracle.Compute(blocks, &adapter.problem()));
    Matrix15 expected;
    ASSERT_TRUE(oracle.GetCovarianceMatrixInTangentSpace(blocks, expected.data()));
    const StateEstimate found =
        Smoother(model, solved.covariance, {}).at({&model.graph().stamps[kState], 1})[0];
    EXPECT_TRUE(near_covariance(found.covariance, expected, 1e-6));
  }
}

TEST(Registry, TuningWorksAroundVariablesThatHaveNoNoiseParameter) {
  const SimulationOptions scene;
  Measurements further;
  further.push_back(std::make_unique<Wide>(11, 20, 0.01));
  Warnings warnings;
  const auto noise_with = [&](Measurements measurements) {
    SolvedModel solved =
        estimate(as_sensor_logs(simulate(scene).recording, {}, {}), std::move(measurements), {warnings});
    set_sources(solved.summary, solved.sources);
    return solved.summary.noise;
  };
  const Noise with = noise_with(std::move(further));
  const Noise without = noise_with({});
  for (int value = 0; value < kNoiseValues; ++value)
    EXPECT_NEAR(with.values().at(value).x() / without.values().at(value).x(), 1, 0.01)
        << kNoiseKeys.at(value);
}

}  // namespace
}  // namespace imu_batch

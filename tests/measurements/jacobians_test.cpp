#include "imu_batch/estimation/stages.hpp"
#include "imu_batch/fitting/fit.hpp"
#include "imu_batch/kinds/sensor_kind.hpp"
#include "imu_batch/measurements/standstill.hpp"
#include "imu_batch/noise/likelihood.hpp"
#include "imu_batch/simulation/loops.hpp"
#include "imu_batch/solver/normal_equations.hpp"
#include "support/scenes.hpp"

namespace imu_batch {
namespace {

/// A model with each kind of frame and of motion, with ranges and loops, near its optimum.
class EveryMeasurement : public testing::Test {
 protected:
  static JointModel start() {
    SimulationOptions scene{.duration = 20, .imu_rate = 100, .prior_rate = 5};
    scene.sources = {usual_source("monocular", 1), usual_source("poses", 2), usual_source("wheels", 3)};
    scene.motion = MotionKind::single_axis;
    scene.faults = {{FaultKind::restart, 8}, {.kind = FaultKind::jump, .source = "poses"}};
    const Simulation simulation = simulate(scene);
    std::vector<Source> sources = sources_of(scene, simulation);
    for (Source& source : sources) source.options.loss = LossKind::none;
    sources.back().options.conventions.planar = true;
    const EstimatorOptions options{.loss = LossKind::none,
                                   .motion = {.wheeled = true, .lateral_slip = 1, .vertical_slip = 1}};
    Random random(5);
    const SensorKind& kind = *find_sensor_kind("range");
    const Sensor ranges{"ranges",
                        kind.simulate(scene, random),
                        kind.with_anchors(kind.simulate_anchors(scene)),
                        {.loss = LossKind::none}};
    const LoopClosures loops{.name = "loops",
                             .rows = simulate_loops(scene, simulation, random).loops,
                             .odometry = "monocular",
                             .position_sigma = 5,
                             .rotation_sigma = 1,
                             .options = {.loss = LossKind::none}};
    Warnings warnings;
    JointModel model =
        initialize(
            screen(as_sensor_logs(simulation.recording, sources, options, {ranges}, {loops}), {warnings}), {},
            {warnings})
            .model;
    model.add(std::make_unique<Standstill>(
        std::vector<QuietStretch>{{scene.start, scene.start + 3 * kSecond, 5, 20}},
        model.imu().intrinsics()));
    return model;
  }

  EveryMeasurement() : model_(start()) { fit(model_, {{.max_iterations = 5}}); }

  [[nodiscard]] Variables moved(const Chain::Step& step, double length) const {
    const Registry& registry = model_.registry();
    Variables values = model_.values();
    for (std::size_t i = 0; i < values.states.size(); ++i)
      values.states[i] =
          values.states[i].plus(length * step.states.col(static_cast<Eigen::Index>(i)).head<15>());
    for (int k = 0; k < std::ssize(values.state_variables); ++k) {
      const Segment entries = registry.segment(StateVariableId{k});
      values[StateVariableId{k}] += length * step.states.middleRows(entries.first, entries.size);
    }
    for (int k = 0; k < std::ssize(values.globals); ++k) {
      const Segment entries = registry.segment(GlobalId{k});
      values[GlobalId{k}] += length * step.globals.segment(entries.first, entries.size);
    }
    return values;
  }

  /// `value` of each factor of a set, one below the other.
  [[nodiscard]] VectorXd stacked(const FactorSet& set, const Variables& values,
                                 const std::function<VectorXd(const JacobianFactor&)>& value) const {
    std::vector<double> all;
    set.linearize(model_.graph(), values, {0, 0, values.states.size()}, [&](const JacobianFactor& factor) {
      for (const double entry : value(factor)) all.push_back(entry);
    });
    return VectorXd::Map(all.data(), std::ssize(all));
  }

  JointModel model_;
};

TEST_F(EveryMeasurement, JacobiansMatchFiniteDifferences) {
  ASSERT_EQ(model_.poses(0).track().breaks.size(), 1U);
  ASSERT_EQ(model_.poses(2).track().breaks.size(), 1U);
  ASSERT_TRUE(model_.poses(1).options().estimate_scale);
  Random random(3);
  const Factorization shape = model_.factorize();
  for (const bool by_globals : {false, true}) {
    Chain::Step step{random_matrix(random, shape.state_size(), static_cast<int>(shape.states())),
                     random_matrix(random, shape.globals(), 1)};
    step.states *= by_globals ? 0 : 1;
    step.globals *= by_globals ? 1 : 0;
    const auto residual = [](const JacobianFactor& factor) {
      return VectorXd(as_matrix(factor.border).col(0));
    };
    const auto change = [&](const JacobianFactor& factor) {
      const auto of_state = [&](std::size_t i) {
        return step.states.col(static_cast<Eigen::Index>(i))
            .segment(factor.first_entry, factor.by_state.columns);
      };
      VectorXd sum =
          as_matrix(factor.by_state) * of_state(factor.state) +
          as_matrix(factor.border).rightCols(factor.globals()) * step.globals.head(factor.globals());
      if (factor.is_between()) sum += as_matrix(factor.by_next) * of_state(factor.next());
      return sum;
    };
    // A time offset is rounded to the nanosecond.
    constexpr double kStep = 1e-4;
    int checked = 0;
    for (const FactorSet* set : model_.graph().factor_sets) {
      const VectorXd analytic = stacked(*set, model_.values(), change);
      if (analytic.isZero(0)) continue;
      const VectorXd numerical =
          (stacked(*set, moved(step, kStep), residual) - stacked(*set, moved(step, -kStep), residual)) /
          (2 * kStep);
      EXPECT_LT((analytic - numerical).norm(), 1e-5 * numerical.norm()) << typeid(*set).name() << by_globals;
      ++checked;
    }
    EXPECT_GE(checked, 8);
  }
}

TEST_F(EveryMeasurement, TheGradientByAnOdometrysDriftMatchesFiniteDifferences) {
  fit(model_, {{.tolerance = 1e-12}});
  const LikelihoodScore score =
      score_likelihood(model_.graph(), model_.values(), model_.factorize(), model_.pool());
  const auto likelihood = [&](NoiseParameter& parameter, double step) {
    const double level = std::exchange(parameter.level, parameter.level * std::exp(step));
    const double found = log_likelihood(model_.graph(), model_.values(), model_.factorize());
    parameter.level = level;
    return found;
  };
  int checked = 0;
  std::vector<NoiseParameter>& parameters = model_.registry().noise;
  for (std::size_t k = 0; k < parameters.size(); ++k) {
    const auto is_given = [&](const Vector3& usual) { return (usual.array() == parameters[k].given).any(); };
    if (!parameters[k].key.empty() || !(is_given(kUsualDrift.position) || is_given(kUsualDrift.rotation)))
      continue;
    const double numerical = (likelihood(parameters[k], 0.01) - likelihood(parameters[k], -0.01)) / 0.02;
    EXPECT_NEAR(score.gradient(static_cast<Eigen::Index>(k)) / numerical, 1, 0.01) << k;
    ++checked;
  }
  EXPECT_GE(checked, 12);
}

}  // namespace
}  // namespace imu_batch

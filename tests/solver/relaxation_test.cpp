#include "imu_batch/solver/relaxation.hpp"

#include "imu_batch/estimation/stages.hpp"
#include "imu_batch/fitting/fit.hpp"
#include "support/scenes.hpp"

namespace imu_batch {
namespace {

/// A solved model of 1,200 states with a correlated error and a free calibration.
JointModel solved_model() {
  SimulationOptions scene{.duration = 120, .imu_rate = 50};
  scene.position_noise.correlated_share = 0.5;
  const EstimatorOptions options{.noise = told_everything(scene).noise, .estimate_noise = false};
  Warnings warnings;
  JointModel model =
      initialize(screen(as_sensor_logs(simulate(scene).recording, {}, options), {warnings}), {}, {warnings})
          .model;
  fit(model, {{.tolerance = 1e-13}});
  return model;
}

TEST(Relaxation, TakesDisturbedStatesBackAndLeavesDistantOnesAlone) {
  JointModel model = solved_model();
  const Variables optimum = model.values();
  Variables values = optimum;
  Random random(2);
  // The first and the last state have a neighbour on one side only.
  const std::vector<std::size_t> disturbed{0, 300, 310, 800, optimum.states.size() - 1};
  for (const std::size_t i : disturbed) values.states[i] = values.states[i].plus(1e-3 * random.normals<15>());
  model.move_to(values);
  ASSERT_GT(model.factorize().decrement(), 1e3);

  ASSERT_TRUE(relax_locally(model.graph(), disturbed, 1e-12, values));
  for (const std::size_t i : disturbed)
    EXPECT_TRUE(near(values.states[i].minus(optimum.states[i]), Vector15::Zero(), 1e-6)) << i;
  EXPECT_EQ(values.states[550].nav.position, optimum.states[550].nav.position);
  EXPECT_EQ(values.globals, optimum.globals);
  model.move_to(values);
  EXPECT_LT(model.factorize().decrement(), 1e-5);
}

TEST(Relaxation, FindsADisturbedPlaceAndLeavesAWidespreadOneToTheWholeGraph) {
  JointModel model = solved_model();
  Variables values = model.values();
  values.states[200].nav.position.x() += 0.01;
  model.move_to(values);
  EXPECT_THAT(unsettled_states(model.factorize(), 10),
              testing::AllOf(testing::Contains(200U),
                             testing::Each(testing::AllOf(testing::Gt(190U), testing::Lt(210U)))));

  std::vector<std::size_t> everywhere;
  for (std::size_t i = 0; i < values.states.size(); i += 50) everywhere.push_back(i);
  EXPECT_FALSE(relax_locally(model.graph(), everywhere, 1e-3, values));
  EXPECT_EQ(values.states[200].nav.position, model.values().states[200].nav.position);
}

}  // namespace
}  // namespace imu_batch

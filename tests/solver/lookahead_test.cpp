#include "imu_batch/solver/lookahead.hpp"

#include "imu_batch/estimation/stages.hpp"
#include "imu_batch/noise/likelihood.hpp"
#include "imu_batch/solver/normal_equations.hpp"
#include "support/scenes.hpp"

namespace imu_batch {
namespace {

/// Factorised where the optimum was before each level grew or shrank by a third.
JointModel after_a_change_of_levels() {
  SimulationOptions scene{.duration = 20};
  scene.position_noise.correlated_share = 0.5;
  const EstimatorOptions options{.noise = told_everything(scene).noise, .loss = LossKind::none};
  Warnings warnings;
  JointModel model =
      initialize(screen(as_sensor_logs(simulate(scene).recording, {}, options), {warnings}), {}, {warnings})
          .model;
  model.solve({.tolerance = 1e-13});
  double change = 1.33;
  for (NoiseParameter& parameter : model.registry().noise) {
    parameter.level *= change;
    change = 1 / change;
  }
  model.reweigh();
  model.factorize();
  return model;
}

TEST(Lookahead, IsAtItsOptimumWithTheSameHessian) {
  const JointModel model = after_a_change_of_levels();
  ASSERT_GT(model.chain().decrement(), 3);
  const Lookahead ahead(model.graph(), model.values(), model.chain());
  Chain chain;
  ASSERT_TRUE(assemble(ahead.graph(), ahead.values(), chain).factorized);
  EXPECT_LT(chain.decrement(), 1e-9);
  EXPECT_TRUE(near_covariance(chain.global_covariance(), model.chain().global_covariance(), 1e-9));
}

TEST(Lookahead, GivesTheLikelihoodsGradientAtTheOptimum) {
  JointModel model = after_a_change_of_levels();
  const VectorXd before = score_likelihood(model.graph(), model.values(), model.chain()).gradient;
  model.factorize();
  const Lookahead ahead(model.graph(), model.values(), model.chain());
  const VectorXd foreseen = score_likelihood(ahead.graph(), ahead.values(), model.chain()).gradient;
  model.solve({.tolerance = 1e-13});
  const VectorXd exact = score_likelihood(model.graph(), model.values(), model.chain()).gradient;
  EXPECT_TRUE(near(foreseen, exact, 0.01 * (before - exact).cwiseAbs().maxCoeff()));
}

}  // namespace
}  // namespace imu_batch

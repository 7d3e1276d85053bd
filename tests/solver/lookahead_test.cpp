#include "imu_batch/solver/lookahead.hpp"

#include "imu_batch/estimation/stages.hpp"
#include "imu_batch/fitting/fit.hpp"
#include "imu_batch/noise/likelihood.hpp"
#include "imu_batch/solver/normal_equations.hpp"
#include "support/scenes.hpp"

namespace imu_batch {
namespace {

/// Its values are where the optimum was before each level grew or shrank by a third.
JointModel after_a_change_of_levels() {
  SimulationOptions scene{.duration = 20};
  scene.position_noise.correlated_share = 0.5;
  const EstimatorOptions options{.noise = told_everything(scene).noise, .loss = LossKind::none};
  Warnings warnings;
  JointModel model =
      initialize(screen(as_sensor_logs(simulate(scene).recording, {}, options), {warnings}), {}, {warnings})
          .model;
  fit(model, {{.tolerance = 1e-13}});
  double change = 1.33;
  for (NoiseParameter& parameter : model.registry().noise) {
    parameter.level *= change;
    change = 1 / change;
  }
  model.reweigh();
  return model;
}

TEST(Lookahead, IsAtItsOptimumWithTheSameHessian) {
  const JointModel model = after_a_change_of_levels();
  const Factorization factorization = model.factorize();
  ASSERT_GT(factorization.decrement(), 3);
  const Lookahead ahead(model.graph(), model.values(), factorization);
  Chain chain;
  ASSERT_TRUE(assemble(ahead.graph(), ahead.values(), chain).factorized);
  EXPECT_LT(chain.decrement(), 1e-9);
  EXPECT_TRUE(near_covariance(chain.global_covariance(), factorization.global_covariance(), 1e-9));
}

TEST(Lookahead, GivesTheLikelihoodsGradientAtTheOptimum) {
  JointModel model = after_a_change_of_levels();
  const auto gradient_at = [&model](const auto& point) {
    return VectorXd(
        score_likelihood(point.graph(), point.values(), model.factorize(), model.pool()).gradient);
  };
  const VectorXd before = gradient_at(model);
  const VectorXd foreseen = gradient_at(Lookahead(model.graph(), model.values(), model.factorize()));
  fit(model, {{.tolerance = 1e-13}});
  const VectorXd exact = gradient_at(model);
  EXPECT_TRUE(near(foreseen, exact, 0.01 * (before - exact).cwiseAbs().maxCoeff()));
}

}  // namespace
}  // namespace imu_batch

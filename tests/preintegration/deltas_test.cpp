#include "imu_batch/preintegration/preintegrator.hpp"
#include "imu_batch/simulation/simulate.hpp"
#include "support/checks.hpp"

namespace imu_batch {
namespace {

class Deltas : public testing::TestWithParam<std::tuple<Method, Scheme>> {
 protected:
  PreintegrationOptions options_{std::get<0>(GetParam()), std::get<1>(GetParam())};
};
INSTANTIATE_TEST_SUITE_P(All, Deltas,
                         testing::Combine(testing::Values(Method::tangent, Method::manifold),
                                          testing::Values(Scheme::euler, Scheme::midpoint)));

TEST_P(Deltas, ConstantAccelerationIsExactUnderAnyGravity) {
  const NavState start{so3::exp({0.4, -0.3, 2}), {1, 2, 3}, {-1, 0.5, 0.2}};
  const Vector3 acceleration(0.3, -0.7, 1.1);
  const ImuBias bias{{0.1, 0.2, -0.3}, {0.01, -0.02, 0.03}};
  for (const double g : {-9.81, 9.81, 0.0}) {
    options_.gravity = {0, 0, g};
    ImuPreintegrator preintegrator(options_, bias);
    for (int i = 0; i < 30; ++i)
      preintegrator.integrate(start.rotation.conjugate() * (acceleration - options_.gravity) + bias.accel,
                              bias.gyro, 0.1);
    const NavState truth{start.rotation, start.position + 3 * start.velocity + 4.5 * acceleration,
                         start.velocity + 3 * acceleration};
    EXPECT_TRUE(near(preintegrator.predict(start, bias).minus(truth), Vector9::Zero(), 1e-12));
  }
}

TEST_P(Deltas, FollowACircle) {
  // 2 m/s on a radius of 4 m, for a quarter turn.
  ImuPreintegrator preintegrator(options_);
  for (int i = 0; i < 2000; ++i)
    preintegrator.integrate({0, 1, kGravity}, {0, 0, 0.5}, std::numbers::pi / 2000);
  const NavState truth{so3::exp({0, 0, std::numbers::pi / 2}), {4, 4, 0}, {0, 2, 0}};
  EXPECT_TRUE(near(preintegrator.predict({.velocity = {2, 0, 0}}, {}).minus(truth), Vector9::Zero(),
                   options_.scheme == Scheme::euler ? 3e-3 : 2e-6));
}

TEST_P(Deltas, ConvergeAtTheOrderOfTheScheme) {
  const auto error = [&](double rate) {
    const SimulationOptions scene{.duration = 3,
                                  .imu_rate = rate,
                                  .noise = {},
                                  .initial_accel_bias_sigma = 0,
                                  .initial_gyro_bias_sigma = 0};
    // Neither end falls on a sample.
    const Span span = Span{301'234'567, 2'302'345'678}.shifted(scene.start);
    ImuPreintegrator preintegrator(options_);
    preintegrator.integrate(simulate(scene).recording.imu, span);
    return preintegrator.predict(true_state(scene, span.begin), {}).minus(true_state(scene, span.end)).norm();
  };
  EXPECT_NEAR(std::log2(error(100) / error(400)) / 2, options_.scheme == Scheme::euler ? 1 : 2, 0.05);
}

TEST_P(Deltas, BiasCorrectionMatchesIntegratingAgain) {
  const ImuBias bias{{0.1, 0.2, -0.3}, {0.01, -0.02, 0.03}};
  ImuPreintegrator preintegrator(options_);
  const auto integrate = [&](const ImuBias& assumed) {
    Random random(2);
    preintegrator.reset(assumed);
    for (int i = 0; i < 40; ++i)
      preintegrator.integrate(5 * random.normals(), Vector3(1, -1, 0.5) + random.normals(), 0.03);
    return preintegrator.measurement();
  };
  const PreintegratedImu base = integrate(bias);
  EXPECT_NEAR(base.duration, 1.2, 1e-12);
  const auto corrected = [&](const VectorXd& d) -> VectorXd {
    return base.corrected(bias.plus(d)).minus(base.delta);
  };
  const auto again = [&](const VectorXd& d) -> VectorXd {
    return integrate(bias.plus(d)).delta.minus(base.delta);
  };
  EXPECT_TRUE(near(numerical_jacobian(6, corrected), numerical_jacobian(6, again), 1e-7));
}

TEST(Preintegrator, RefusesBadStepsAndAFullTangentTurn) {
  ImuPreintegrator preintegrator({.method = Method::tangent});
  EXPECT_THAT(failure_of([&] { preintegrator.integrate({0, 0, 0}, {0, 0, 0}, 0); }), HasSubstr("exit 2"));
  EXPECT_THAT(failure_of([&] {
                for (int i = 0; i < 700; ++i) preintegrator.integrate({0, 0, 0}, {0, 0, 1}, 0.01);
              }),
              HasSubstr("turn"));
}

}  // namespace
}  // namespace imu_batch

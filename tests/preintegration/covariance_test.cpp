#include "imu_batch/factors/whitened_imu.hpp"
#include "preintegration/dense_twin.hpp"
#include "support/checks.hpp"

namespace imu_batch {
namespace {

/// All six covariances, with cross terms, each large enough to matter.
ImuNoise full_noise(Random& random) {
  return {random_covariance(random, 3, 1e-3), random_covariance(random, 3, 1e-2),
          random_covariance(random, 3, 2e-3), random_covariance(random, 3, 2e-2),
          random_covariance(random, 3, 3e-3), 0.25e-6 * random_covariance(random, 6, 1)};
}

template <int Size>
Vector<Size> draw(Random& random, const Matrix<Size, Size>& covariance) {
  return covariance.isZero(0) ? Vector<Size>::Zero()
                              : Vector<Size>(covariance.llt().matrixL() * random.normals<Size>());
}

/// Compares the covariance with the scatter of the factor's residual at the true states.
template <int Size>
void check_by_monte_carlo(PreintegrationOptions options, int steps, double dt) {
  constexpr int kRuns = 3000;
  Random random(3);
  options.noise = Size == kStateSize ? full_noise(random) : full_noise(random).without_walks();
  const ImuNoise& noise = options.noise;
  const auto accel = [&](int i) { return Vector3(2 * std::sin(i * dt), 1, 9); };
  const auto gyro = [&](int i) { return Vector3(0.6, -0.5 * std::cos(i * dt), 0.9); };
  Preintegrator<Size> exact(options);
  for (int i = 0; i < steps; ++i) exact.integrate(accel(i), gyro(i), dt);
  ASSERT_EQ(so3::log(exact.measurement().delta.rotation).norm() > std::numbers::pi / 2, steps * dt > 1.9);
  const ImuState start{{so3::exp({1, 2, 0.5}), {1, 2, 3}, {1, 0, -1}}};

  Matrix<Size, Size> scatter = Matrix<Size, Size>::Zero();
  for (int run = 0; run < kRuns; ++run) {
    DeltaIntegrator noisy(options.method, options.scheme, {});
    ImuState end{exact.predict(start.nav, {})};
    const auto walk = [&](double time) {
      end.bias.accel += std::sqrt(time) * draw(random, noise.accelerometer_walk);
      end.bias.gyro += std::sqrt(time) * draw(random, noise.gyroscope_walk);
    };
    const double before = options.scheme == Scheme::midpoint ? dt / 2 : 0;
    for (int i = 0; i < steps; ++i) {
      walk(before);
      const ImuBias error = end.bias.plus(draw(random, noise.initial_bias) / std::sqrt(dt));
      noisy.advance({accel(i) + error.accel + draw(random, noise.accelerometer) / std::sqrt(dt),
                     gyro(i) + error.gyro + draw(random, noise.gyroscope) / std::sqrt(dt), dt});
      walk(dt - before);
    }
    end.nav.position += start.nav.rotation * draw(random, noise.integration) * std::sqrt(steps * dt);
    const Vector<Size> residual = imu_residual(noisy.measurement(), start, end, options.gravity).head<Size>();
    scatter += residual.lazyProduct(residual.transpose()) / kRuns;
  }
  const MatrixXd covariance = exact.residual_covariance();
  EXPECT_NEAR(covariance.llt().solve(MatrixXd(scatter)).trace(), Size, 4 * std::sqrt(2.0 * Size / kRuns))
      << "mean NEES";
  EXPECT_TRUE(near_covariance(scatter, covariance, 4 * std::sqrt(2.0 / kRuns)));
}

class Covariance : public testing::TestWithParam<std::tuple<Method, Scheme>> {
 protected:
  PreintegrationOptions options_{std::get<0>(GetParam()), std::get<1>(GetParam())};
};
INSTANTIATE_TEST_SUITE_P(All, Covariance,
                         testing::Combine(testing::Values(Method::tangent, Method::manifold),
                                          testing::Values(Scheme::euler, Scheme::midpoint)));

TEST_P(Covariance, MatchesMonteCarloOverAShortInterval) {
  check_by_monte_carlo<kNavSize>(options_, 20, 0.005);
  check_by_monte_carlo<kStateSize>(options_, 20, 0.005);
}

TEST_P(Covariance, MatchesMonteCarloOverTwoSecondsOfTurning) {
  check_by_monte_carlo<kNavSize>(options_, 50, 0.04);
  check_by_monte_carlo<kStateSize>(options_, 50, 0.04);
}

TEST_P(Covariance, MatchesItsDenseTwin) {
  Random random(4);
  options_.noise = full_noise(random);
  CombinedPreintegrator fast(options_);
  DensePreintegrator dense(options_);
  for (int i = 0; i < 60; ++i) {
    const Vector3 accel = 5 * random.normals();
    const Vector3 gyro = Vector3(1, 0.5, -1) + random.normals();
    fast.integrate(accel, gyro, 0.02);
    dense.integrate(accel, gyro, 0.02);
  }
  EXPECT_TRUE(near_covariance(fast.covariance(), dense.covariance(), 1e-12));
}

TEST(OneSample, MidpointGivesTheContinuousCovarianceAndEulerASingularOne) {
  PreintegrationOptions options{
      .noise = {.gyroscope = Matrix3::Identity(), .accelerometer = 4 * Matrix3::Identity()}};
  ImuPreintegrator midpoint(options);
  midpoint.integrate({0, 0, 0}, {0, 0, 0}, 0.5);
  EXPECT_NEAR(midpoint.covariance()(kPosition, kPosition), 4 * 0.125 / 3, 1e-15);
  EXPECT_NEAR(midpoint.covariance()(kPosition, kVelocity), 4 * 0.25 / 2, 1e-15);
  EXPECT_NEAR(midpoint.covariance()(kVelocity, kVelocity), 4 * 0.5, 1e-15);
  EXPECT_EQ(failure_of([&] { WhitenedImu<kNavSize>{midpoint}; }), "no error");
  options.scheme = Scheme::euler;
  ImuPreintegrator euler(options);
  euler.integrate({0, 0, 0}, {0, 0, 0}, 0.25);
  EXPECT_THAT(failure_of([&] { WhitenedImu<kNavSize>{euler}; }), HasSubstr("not positive definite"));
}

/// The example of GTSAM's ImuFactor guide, to the six digits that it prints.
TEST(GtsamGuide, PrintedExample) {
  const Matrix3 identity = Matrix3::Identity();
  ImuPreintegrator preintegrator(
      {Method::tangent,
       Scheme::euler,
       {.gyroscope = 1e-4 * identity, .accelerometer = 1e-2 * identity, .integration = 1e-8 * identity}});
  for (int i = 0; i < 10; ++i) preintegrator.integrate({0, 0, -9.81}, {0, 0, 0}, 0.01);
  EXPECT_TRUE(near(preintegrator.measurement().delta.minus({}),
                   (Vector9() << 0, 0, 0, 0, 0, -0.04905, 0, 0, -0.981).finished(), 1e-14));

  Matrix9 printed = Matrix9::Zero();
  printed.diagonal() << 1e-5, 1e-5, 1e-5, 3.32969e-6, 3.32969e-6, 3.326e-6, 0.00100274, 0.00100274, 0.001;
  block3(printed, kRotation, kPosition) = so3::hat({0, 0, -1.39793e-7});
  block3(printed, kRotation, kVelocity) = so3::hat({0, 0, -4.4145e-6});
  block3(printed, kPosition, kVelocity).diagonal() << 5.00974e-5, 5.00974e-5, 5e-5;
  const Vector9 sigmas = (Vector9() << 0.00316228, 0.00316228, 0.00316228, 0.00182474, 0.00182474, 0.00182373,
                          0.0316661, 0.0316661, 0.0316228)
                             .finished();
  const auto half_a_digit = [](double value) {
    return value == 0 ? 0 : 0.5001e-5 * std::pow(10, std::floor(std::log10(std::abs(value))));
  };
  for (int i = 0; i < kNavSize; ++i) {
    EXPECT_NEAR(std::sqrt(preintegrator.covariance()(i, i)), sigmas(i), half_a_digit(sigmas(i)));
    for (int j = i; j < kNavSize; ++j)
      EXPECT_NEAR(preintegrator.covariance()(i, j), printed(i, j), half_a_digit(printed(i, j)))
          << i << ", " << j;
  }
  const Vector9 residual =
      WhitenedImu<kNavSize>(preintegrator)
          .evaluate({}, {preintegrator.predict({}, {})}, preintegrator.options().gravity);
  EXPECT_LT(residual.norm(), 1e-12);
}

}  // namespace
}  // namespace imu_batch

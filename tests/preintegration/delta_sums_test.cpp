#include "imu_batch/preintegration/delta_sums.hpp"

#include "support/checks.hpp"

namespace imu_batch {
namespace {

/// Half a second of rough, quick motion.
class Sums : public testing::TestWithParam<Scheme> {
 protected:
  Sums() {
    Random random(3);
    for (ImuStep& step : steps_) {
      step = {Vector3(1, -2, 9) + 3 * random.normals(), Vector3(0.8, -0.5, 1.5) + random.normals(),
              random.uniform(0.002, 0.008)};
    }
    correction_.accel += 0.03 * random_matrix(random, 3, 3);
    correction_.gyro += 0.03 * random_matrix(random, 3, 3);
  }

  [[nodiscard]] DeltaSums sums(const ImuBias& bias, const ImuCorrection& correction) const {
    DeltaSums result(GetParam(), bias, correction);
    for (const ImuStep& step : steps_) result.advance(step);
    return result;
  }

  /// Those deltas in the own coordinates of the usual ones.
  [[nodiscard]] VectorXd change_to(const ImuBias& bias, const ImuCorrection& correction) const {
    const NavState from = sums(bias_, correction_).measurement().delta;
    const NavState to = sums(bias, correction).measurement().delta;
    return (Vector9() << so3::log(from.rotation.conjugate() * to.rotation), to.position - from.position,
            to.velocity - from.velocity)
        .finished();
  }

  std::array<ImuStep, 100> steps_{};
  ImuBias bias_{{0.1, 0.2, -0.3}, {0.01, -0.02, 0.03}};
  ImuCorrection correction_;
};
INSTANTIATE_TEST_SUITE_P(All, Sums, testing::Values(Scheme::euler, Scheme::midpoint));

TEST_P(Sums, EqualTheIntegrator) {
  DeltaIntegrator integrator(Method::manifold, GetParam(), bias_);
  for (const ImuStep& step : steps_) integrator.advance(step);
  const PreintegratedImu summed = sums(bias_, {}).measurement();
  EXPECT_NEAR(summed.duration, integrator.measurement().duration, 1e-14);
  EXPECT_TRUE(near(summed.delta.minus(integrator.measurement().delta), Vector9::Zero(), 1e-11));
  EXPECT_TRUE(near(summed.bias_jacobian, integrator.measurement().bias_jacobian, 1e-5));
}

TEST_P(Sums, KnowTheirDerivativeByTheBias) {
  const MatrixXd expected = numerical_jacobian(6, [&](const VectorXd& step) {
    return change_to({bias_.accel + step.head<3>(), bias_.gyro + step.tail<3>()}, correction_);
  });
  EXPECT_TRUE(near(sums(bias_, correction_).measurement().bias_jacobian, expected, 1e-5));
}

TEST_P(Sums, KnowTheirDerivativeByTheCorrection) {
  const MatrixXd expected = numerical_jacobian(18, [&](const VectorXd& step) {
    return change_to(bias_, {correction_.accel + step.head<9>().reshaped(3, 3),
                             correction_.gyro + step.tail<9>().reshaped(3, 3)});
  });
  EXPECT_TRUE(near(sums(bias_, correction_).by_correction(), expected, 2e-5));
}

}  // namespace
}  // namespace imu_batch

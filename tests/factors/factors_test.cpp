#include <ceres/gradient_checker.h>

#include "imu_batch/factors/calibration_space.hpp"
#include "imu_batch/factors/loss.hpp"
#include "imu_batch/factors/whitening.hpp"
#include "imu_batch/solver/ceres_factors.hpp"
#include "support/checks.hpp"

namespace imu_batch {
namespace {

/// A measurement, and two states whose rotations miss it by the parameter's angle.
class Factors : public testing::TestWithParam<std::tuple<Method, double>> {
 protected:
  Factors() {
    for (int i = 0; i < 20; ++i) {
      const ImuStep step{3 * random_.normals(), Vector3(1, -1, 0.5) + random_.normals(), 0.04};
      plain_.integrate(step);
      combined_.integrate(step);
    }
    Vector15 miss = 0.3 * random_.normals<15>();
    miss.head<3>() = std::get<1>(GetParam()) * miss.head<3>().normalized();
    end_ = ImuState{plain_.predict(start_.nav, start_.bias), start_.bias}.plus(miss);
  }

  template <int Size>
  void check_linearization(const Preintegrator<Size>& preintegrator) const {
    using Model = WhitenedImu<Size>;
    const Model model(preintegrator);
    const auto residual = [&](const VectorXd& d) -> VectorXd {
      const ImuState i{start_.nav.plus(d.segment<9>(Model::kStateI)),
                       start_.bias.plus(d.segment<6>(Model::kBiasI))};
      const ImuState j{end_.nav.plus(d.segment<9>(Model::kStateJ)),
                       Size == kStateSize ? end_.bias.plus(d.segment(Model::kBiasJ, Size - 9)) : end_.bias};
      return model.evaluate(i, j, options_.gravity + d.segment<3>(Model::kGravityColumn));
    };
    const auto linear = model.linearize(start_, end_, options_.gravity);
    const MatrixXd jacobian = numerical_jacobian(Model::kColumns, residual);
    EXPECT_TRUE(near(linear.jacobian, jacobian, 1e-6));
    EXPECT_TRUE(near(linear.hessian, jacobian.transpose() * jacobian, 1e-4));
    EXPECT_TRUE(near(linear.rhs, jacobian.transpose() * VectorXd(linear.residual), 1e-4));
    const Vector15 raw = imu_residual(model.measurement(), start_, end_, options_.gravity);
    EXPECT_NEAR(linear.residual.squaredNorm(), nees(raw.head(Size), preintegrator.residual_covariance()),
                1e-8);
  }

  /// Returns the squared residual. A block of 7 or 10 numbers starts with a quaternion, on Ceres's own
  /// manifold.
  static double check_in_ceres(const ceres::CostFunction& cost, const std::vector<const double*>& blocks) {
    const PoseManifold pose;
    const ceres::ProductManifold<ceres::EigenQuaternionManifold, ceres::EuclideanManifold<6>> nav;
    std::vector<const ceres::Manifold*> manifolds;
    for (const int size : cost.parameter_block_sizes()) {
      manifolds.push_back(size == kPoseBlockSize  ? static_cast<const ceres::Manifold*>(&pose)
                          : size == kNavBlockSize ? &nav
                                                  : nullptr);
    }
    EXPECT_EQ(manifolds.size(), blocks.size());
    ceres::NumericDiffOptions differences;
    differences.ridders_relative_initial_step_size = 1e-4;
    ceres::GradientChecker::ProbeResults found;
    ceres::GradientChecker(&cost, &manifolds, differences).Probe(blocks.data(), 1e9, &found);
    for (std::size_t i = 0; i < blocks.size(); ++i)
      EXPECT_TRUE(near(found.local_jacobians[i], found.local_numeric_jacobians[i], 1e-5)) << i;
    return found.residuals.squaredNorm();
  }

  Random random_{5};
  PreintegrationOptions options_{std::get<0>(GetParam()),
                                 Scheme::midpoint,
                                 ImuNoise::from({Vector3(0.2, 0.3, 0.1), Vector3(0.5, 0.4, 0.6),
                                                 Vector3::Constant(0.3), Vector3::Constant(0.4)}),
                                 {0.5, -1, -9.7}};
  ImuPreintegrator plain_{options_};
  CombinedPreintegrator combined_{options_};
  ImuState start_{{random_.rotation(), random_.normals(), random_.normals()},
                  {0.2 * random_.normals(), 0.1 * random_.normals()}};
  ImuState end_;
};
INSTANTIATE_TEST_SUITE_P(All, Factors,
                         testing::Combine(testing::Values(Method::tangent, Method::manifold),
                                          testing::Values(0.0, 1e-8, 0.5, 3.1)));

TEST_P(Factors, LinearizationMatchesDifferences) {
  check_linearization(plain_);
  check_linearization(combined_);
}

TEST_P(Factors, AllVariantsWorkInCeresAndAgree) {
  const NavBlock i = to_block(start_.nav);
  const NavBlock j = to_block(end_.nav);
  const BiasBlock bi = to_block(start_.bias);
  const BiasBlock bj = to_block(end_.bias);
  const double* vi = i.data() + kPoseBlockSize;
  const double* vj = j.data() + kPoseBlockSize;
  const Vector15 raw = imu_residual(plain_.measurement(), start_, end_, options_.gravity);
  const double nine = nees(raw.head(9), plain_.residual_covariance());
  const double fifteen = nees(raw, combined_.residual_covariance());
  EXPECT_NEAR(check_in_ceres(ImuFactor(plain_), {i.data(), vi, j.data(), vj, bi.data()}), nine, 1e-8);
  EXPECT_NEAR(check_in_ceres(ImuFactor2(plain_), {i.data(), j.data(), bi.data()}), nine, 1e-8);
  EXPECT_NEAR(
      check_in_ceres(CombinedImuFactor(combined_), {i.data(), vi, j.data(), vj, bi.data(), bj.data()}),
      fifteen, 1e-8);
  EXPECT_NEAR(check_in_ceres(CombinedImuFactor2(combined_), {i.data(), j.data(), bi.data(), bj.data()}),
              fifteen, 1e-8);
  const ImuFactor2 from_parts(plain_.measurement(), sqrt_information(plain_.residual_covariance()),
                              kGravityVariable);
  EXPECT_NEAR(check_in_ceres(from_parts, {i.data(), j.data(), bi.data(), options_.gravity.data()}), nine,
              1e-8);
  const double walk = part3(raw, kAccelBias).squaredNorm() / (0.16 * 0.8) +
                      part3(raw, kGyroBias).squaredNorm() / (0.09 * 0.8);
  EXPECT_NEAR(check_in_ceres(BiasBetweenFactor(plain_), {bi.data(), bj.data()}), walk, 1e-10);
}

TEST_P(Factors, PriorJacobiansMatchDifferences) {
  const CalibrationSpace space{{{random_.rotation(), random_.normals()}, 30 * kMillisecond, 2.5},
                               random_matrix(random_, kCalibrationSize, 5)};
  const VectorXd coordinates = 0.1 * random_.normals<5>();
  const CalibrationSpace::Point point = space.at(coordinates);
  const Vector3 rate = random_.normals();
  const auto pose_at = [&](const NavState& state, const Calibration& calibration,
                           SensorJacobians* jacobians) {
    return sensor_pose(state, calibration.imu_T_sensor, rate, to_seconds(calibration.time_offset), jacobians);
  };
  SensorJacobians jacobians;
  const Pose pose = pose_at(start_.nav, point.value, &jacobians);
  const Pose measured{pose.rotation * so3::exp({0, std::get<1>(GetParam()), 0}), random_.normals()};
  prior_residual(pose, point.value.scale, measured, &jacobians);
  const auto by_state = [&](const VectorXd& d) -> VectorXd {
    return prior_residual(pose_at(start_.nav.plus(d), point.value, nullptr), point.value.scale, measured);
  };
  const auto by_calibration = [&](const VectorXd& d) -> VectorXd {
    const Calibration calibration = space.at(coordinates + d).value;
    return (Vector9() << prior_residual(pose_at(start_.nav, calibration, nullptr), calibration.scale,
                                        measured),
            calibration.gravity)
        .finished();
  };
  EXPECT_TRUE(near(jacobians.by_state, numerical_jacobian(9, by_state), 1e-7));
  MatrixXd expected(9, 5);
  expected << MatrixXd(jacobians.by_calibration) * point.derivative, point.derivative.bottomRows<3>();
  EXPECT_TRUE(
      near(expected, numerical_jacobian(5, by_calibration, 1e-4), 1e-4));  // The offset is whole nanoseconds.
}

TEST(Loss, WeightIsTheSlope) {
  for (const LossKind kind : {LossKind::none, LossKind::huber, LossKind::cauchy, LossKind::dcs}) {
    const Loss loss{kind, 9};
    for (const double s : {0.1, 9.0, 12.0, 500.0})
      EXPECT_NEAR(loss.at(s).weight, (loss.at(s + 1e-5).rho - loss.at(s - 1e-5).rho) / 2e-5, 1e-6);
    EXPECT_EQ(loss.at(500).weight < 0.2, kind != LossKind::none);
  }
}

}  // namespace
}  // namespace imu_batch

#pragma once

#include <ceres/cost_function.h>
#include <ceres/manifold.h>
#include <ceres/product_manifold.h>

#include <array>
#include <vector>

#include "imu_batch/factors/imu_residual.hpp"

/// How states lie in Ceres's parameter blocks.
///
///   NavState   qx qy qz qw, position, velocity   (10)
///   pose       its first 7 numbers
///   velocity   its last 3 numbers
///   bias       accelerometer, gyroscope          (6)
namespace imu_batch {

constexpr int kPoseBlockSize = 7;
constexpr int kNavBlockSize = 10;
using NavBlock = std::array<double, kNavBlockSize>;
using BiasBlock = std::array<double, 6>;

NavBlock to_block(const NavState& state);
BiasBlock to_block(const ImuBias& bias);
NavState nav_state_from(const double* pose, const double* velocity);
inline NavState nav_state_from(const double* block) { return nav_state_from(block, block + kPoseBlockSize); }
ImuBias bias_from(const double* block);

/// The unit quaternion (x, y, z, w) under R Exp(delta). Ceres's own manifold turns on the left and by twice
/// its argument. The factors work with either; with this one, ceres::Covariance matches imu-batch's
/// marginals.
class RotationManifold final : public ceres::Manifold {
 public:
  [[nodiscard]] int AmbientSize() const override { return 4; }
  [[nodiscard]] int TangentSize() const override { return 3; }
  bool Plus(const double* x, const double* delta, double* x_plus_delta) const override;
  bool PlusJacobian(const double* x, double* jacobian) const override;
  bool Minus(const double* y, const double* x, double* y_minus_x) const override;
  bool MinusJacobian(const double* x, double* jacobian) const override;
};

using PoseManifold = ceres::ProductManifold<RotationManifold, ceres::EuclideanManifold<3>>;
using NavStateManifold = ceres::ProductManifold<RotationManifold, ceres::EuclideanManifold<6>>;

/// A cost function that states its Jacobian in tangent space. This class turns it into the derivatives
/// by the blocks' own numbers that Ceres asks for.
class TangentCost : public ceres::CostFunction {
 public:
  bool Evaluate(const double* const* parameters, double* residuals, double** jacobians) const final;

 protected:
  explicit TangentCost(int residuals) { set_num_residuals(residuals); }

  /// Declares the next parameter block. One that starts with a quaternion has one column fewer.
  void add_block(int size, bool starts_with_quaternion = false);

  /// The residual. `jacobian` is cleared, and has the blocks' tangent columns side by side.
  virtual Eigen::VectorXd evaluate(const double* const* parameters, Eigen::MatrixXd* jacobian) const = 0;

 private:
  std::vector<bool> has_quaternion_;
  int columns_ = 0;
};

}  // namespace imu_batch

#pragma once

#include <optional>

#include "imu_batch/api/solver_options.hpp"
#include "imu_batch/factors/whitened_imu.hpp"
#include "imu_batch/solver/ceres_blocks.hpp"

/// The IMU factors as Ceres cost functions. Their parameter blocks (see ceres_blocks.hpp) are:
///
///   ImuFactor            pose i, velocity i, pose j, velocity j, bias i
///   ImuFactor2           NavState i, NavState j, bias i
///   CombinedImuFactor    pose i, velocity i, pose j, velocity j, bias i, bias j
///   CombinedImuFactor2   NavState i, NavState j, bias i, bias j
///   BiasBetweenFactor    bias i, bias j
namespace imu_batch {

/// Pass this for gravity to make it a variable: one more block of three numbers, after the others.
inline constexpr std::nullopt_t kGravityVariable = std::nullopt;

template <int Size, StateBlocks Blocks>
class BasicImuFactor final : public TangentCost {
 public:
  /// With the gravity of the preintegrator's options.
  explicit BasicImuFactor(const Preintegrator<Size>& preintegrator)
      : BasicImuFactor(preintegrator, preintegrator.options().gravity) {}

  BasicImuFactor(const Preintegrator<Size>& preintegrator, const std::optional<Vector3>& gravity)
      : BasicImuFactor(WhitenedImu<Size>(preintegrator), gravity) {}

  BasicImuFactor(const PreintegratedImu& measurement, const Matrix<Size, Size>& sqrt_information,
                 const std::optional<Vector3>& gravity)
      : BasicImuFactor(WhitenedImu<Size>(measurement, sqrt_information), gravity) {}

  [[nodiscard]] const WhitenedImu<Size>& model() const { return model_; }

 private:
  BasicImuFactor(const WhitenedImu<Size>& model, const std::optional<Vector3>& gravity);
  Eigen::VectorXd evaluate(const double* const* parameters, Eigen::MatrixXd* jacobian) const override;

  WhitenedImu<Size> model_;
  std::optional<Vector3> gravity_;
};

using ImuFactor = BasicImuFactor<kNavSize, StateBlocks::pose_and_velocity>;
using ImuFactor2 = BasicImuFactor<kNavSize, StateBlocks::nav_state>;
using CombinedImuFactor = BasicImuFactor<kStateSize, StateBlocks::pose_and_velocity>;
using CombinedImuFactor2 = BasicImuFactor<kStateSize, StateBlocks::nav_state>;

/// The random walk of the bias, to go with ImuFactor or ImuFactor2.
class BiasBetweenFactor final : public TangentCost {
 public:
  explicit BiasBetweenFactor(const ImuPreintegrator& preintegrator);
  explicit BiasBetweenFactor(const Matrix6& sqrt_information);

 private:
  Eigen::VectorXd evaluate(const double* const* parameters, Eigen::MatrixXd* jacobian) const override;

  Matrix6 sqrt_information_;
};

}  // namespace imu_batch

#pragma once

#include "imu_batch/factors/imu_residual.hpp"
#include "imu_batch/preintegration/preintegrator.hpp"

namespace imu_batch {

/// A preintegrated measurement with its weight: the mathematics of the IMU factors, free of any solver.
/// Size 9 leaves the bias at j out; Size 15 is the combined factor.
template <int Size>
class WhitenedImu {
 public:
  /// Where each variable starts among the Jacobian's columns. Size 9 has no kBiasJ.
  static constexpr int kStateI = 0;
  static constexpr int kStateJ = 9;
  static constexpr int kBiasI = 18;
  static constexpr int kBiasJ = 24;
  static constexpr int kGravityColumn = Size + kStateSize;
  static constexpr int kColumns = kGravityColumn + 3;
  using Jacobian = Matrix<Size, kColumns>;

  /// The Gauss-Newton step solves hessian * step = -rhs. For constant gravity drop the last three columns.
  struct Linearization {
    Vector<Size> residual;
    Jacobian jacobian;
    Matrix<kColumns, kColumns> hessian;  ///< J^T J
    Vector<kColumns> rhs;                ///< J^T r
  };

  /// Throws if the covariance is singular.
  explicit WhitenedImu(const Preintegrator<Size>& preintegrator);

  /// `sqrt_information` is any W for which W^T W is the inverse of the residual's covariance.
  WhitenedImu(const PreintegratedImu& measurement, const Matrix<Size, Size>& sqrt_information)
      : measurement_(measurement), sqrt_information_(sqrt_information) {}

  /// The whitened `imu_residual`, and its Jacobian if asked for.
  Vector<Size> evaluate(const ImuState& state_i, const ImuState& state_j, const Vector3& gravity,
                        Jacobian* jacobian = nullptr) const;

  [[nodiscard]] Linearization linearize(const ImuState& state_i, const ImuState& state_j,
                                        const Vector3& gravity) const;

  [[nodiscard]] const PreintegratedImu& measurement() const { return measurement_; }

 private:
  PreintegratedImu measurement_;
  Matrix<Size, Size> sqrt_information_;
};

extern template class WhitenedImu<kNavSize>;
extern template class WhitenedImu<kStateSize>;

/// The covariance of the (accelerometer, gyroscope) bias's change over `duration` seconds.
Matrix6 bias_walk_covariance(const ImuNoise& noise, double duration);

}  // namespace imu_batch

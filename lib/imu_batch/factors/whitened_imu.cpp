#include "imu_batch/factors/whitened_imu.hpp"

#include "imu_batch/factors/whitening.hpp"

namespace imu_batch {

template <int Size>
WhitenedImu<Size>::WhitenedImu(const Preintegrator<Size>& preintegrator)
    : WhitenedImu(preintegrator.measurement(), sqrt_information<Size>(preintegrator.residual_covariance())) {}

template <int Size>
Vector<Size> WhitenedImu<Size>::evaluate(const ImuState& state_i, const ImuState& state_j,
                                         const Vector3& gravity, Jacobian* jacobian) const {
  RowMatrix<15, 15> by_i = RowMatrix<15, 15>::Zero();
  RowMatrix<15, 15> by_j = RowMatrix<15, 15>::Zero();
  RowMatrix<15, 3> by_gravity = RowMatrix<15, 3>::Zero();
  ImuJacobians parts{by_i, by_j, by_gravity};
  const Vector15 residual = imu_residual(measurement_, state_i, state_j, gravity, &parts);
  if (jacobian != nullptr) {
    Jacobian raw;
    raw.template middleCols<kNavSize>(kStateI) = by_i.topLeftCorner<Size, kNavSize>();
    raw.template middleCols<kNavSize>(kStateJ) = by_j.topLeftCorner<Size, kNavSize>();
    raw.template middleCols<6>(kBiasI) = by_i.topRightCorner<Size, 6>();
    if constexpr (Size == kStateSize) raw.template middleCols<6>(kBiasJ) = by_j.rightCols<6>();
    raw.template rightCols<3>() = by_gravity.topRows<Size>();
    *jacobian = sqrt_information_.lazyProduct(raw);
  }
  return sqrt_information_.lazyProduct(residual.head<Size>());
}

template <int Size>
typename WhitenedImu<Size>::Linearization WhitenedImu<Size>::linearize(const ImuState& state_i,
                                                                       const ImuState& state_j,
                                                                       const Vector3& gravity) const {
  Linearization result;
  result.residual = evaluate(state_i, state_j, gravity, &result.jacobian);
  result.hessian = result.jacobian.transpose().lazyProduct(result.jacobian);
  result.rhs = result.jacobian.transpose().lazyProduct(result.residual);
  return result;
}

template class WhitenedImu<kNavSize>;
template class WhitenedImu<kStateSize>;

Matrix6 bias_walk_covariance(const ImuNoise& noise, double duration) {
  Matrix6 covariance = Matrix6::Zero();
  covariance.topLeftCorner<3, 3>() = duration * noise.accelerometer_walk;
  covariance.bottomRightCorner<3, 3>() = duration * noise.gyroscope_walk;
  return covariance;
}

}  // namespace imu_batch

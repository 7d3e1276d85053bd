#include "imu_batch/factors/anchor.hpp"

namespace imu_batch {

Vector15 whitened_anchor(const Anchor& anchor, const ImuState& state, Matrix15& jacobian) {
  const Vector15 offset = state.minus(anchor.mean);
  jacobian.setIdentity();
  block3(jacobian, kRotation, kRotation) = so3::right_jacobian_inverse(part3(offset, kRotation));
  jacobian = anchor.weight.asDiagonal() * jacobian;
  return anchor.weight.cwiseProduct(offset);
}

}  // namespace imu_batch

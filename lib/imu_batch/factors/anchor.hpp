#pragma once

#include "imu_batch/factors/imu_residual.hpp"

namespace imu_batch {

/// A loose prior on the first state. A weight is one over a standard deviation, or zero.
struct Anchor {
  ImuState mean{};
  Vector15 weight = Vector15::Zero();
};

/// Its whitened residual, and that residual's derivative by ImuState::plus.
Vector15 whitened_anchor(const Anchor& anchor, const ImuState& state, Matrix15& jacobian);

}  // namespace imu_batch

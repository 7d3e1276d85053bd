#pragma once

#include "imu_batch/preintegration/integrator.hpp"

namespace imu_batch {

/// Takes one step of S <- F S F^T + G Q G^T. This is the only place where noise is discretised.
///
/// S is the covariance of (true minus integrated deltas, bias at j minus bias at i), in the
/// measurement's own coordinates. Without random walks its top left 9x9 block is all there is.
/// It is linear in `noise` and in the noise of `gap`, which may be null.
void propagate_covariance(Matrix15& covariance, const StepJacobians& step, Scheme scheme,
                          const ImuNoise& noise, const ImuGap* gap = nullptr);

}  // namespace imu_batch

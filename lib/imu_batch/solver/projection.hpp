#pragma once

#include "imu_batch/solver/linearizer.hpp"

namespace imu_batch {

/// J Cov J^T for the Jacobians of `factor`, from an inverted chain. `result` is square and padded.
void project_covariance(const LinearFactor& factor, const Chain& chain, const Block& result);

}  // namespace imu_batch

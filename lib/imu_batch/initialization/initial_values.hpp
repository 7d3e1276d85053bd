#pragma once

#include "imu_batch/initialization/alignment.hpp"
#include "imu_batch/solver/graph.hpp"

namespace imu_batch {

/// States from nothing but an alignment. Attitudes are the alignment's; positions and velocities come
/// from a linear smoother over the priors and the rotated accelerations, so the rig need not start at rest.
std::vector<ImuState> cold_start(const Graph& graph, const Alignment& alignment,
                                 const Calibration& calibration);

/// Values at other stamps, predicted with the IMU from a solution that spans about the same time.
Values warm_start(const ImuLog& imu, const Graph& solved, const Values& solution,
                  const std::vector<Stamp>& stamps);

}  // namespace imu_batch

#pragma once

#include "imu_batch/model/joint_model.hpp"

namespace imu_batch {

/// A solve that only leads to another one stops early. The first two end with a step that the chain has not
/// seen, and suit a graph that is nearly linear.
enum class Precision {
  residuals,  ///< Enough to tell how they repeat each other.
  decisions,  ///< Enough for the calibration and the standstill.
  rough,
  full,
};

/// Solves, and adds the iterations to those in `so_far`.
void solve_model(JointModel& model, Precision precision, SolverSummary& so_far, Warnings& warnings);

}  // namespace imu_batch

#pragma once

#include "imu_batch/calibration/imu_intrinsics.hpp"

namespace imu_batch {

/// A solve that only leads to another one stops early.
enum class Precision { rough, full };

/// Solves, and adds the iterations to those in `so_far`.
inline void solve_model(JointModel& model, Precision precision, SolverSummary& so_far, Warnings& warnings) {
  // Ten times the step's length.
  constexpr double kRoughTolerance = 100;
  SolverOptions options = model.options().solver;
  if (precision == Precision::rough) options.tolerance *= kRoughTolerance;
  do {
    const int earlier = so_far.iterations;
    so_far = model.solve(options);
    so_far.iterations += earlier;
  } while (rein_in_intrinsics(model, warnings));
}

}  // namespace imu_batch

#pragma once

#include "imu_batch/fitting/fit.hpp"
#include "imu_batch/model/joint_model.hpp"

namespace imu_batch {

/// How far the states are taken. A fit that only leads to another one stops early. The first two end with a
/// step that their factorisation has not seen, and suit a graph that is nearly linear.
enum class Precision {
  residuals,  ///< Enough to tell how they repeat each other.
  decisions,  ///< Enough for the calibration and the standstill.
  rough,
  full,
};

/// The options of a fit to this precision, in which the IMU's intrinsics are kept within what a sensor can
/// have.
FitOptions fit_options(JointModel& model, Precision precision, Warnings& warnings);

/// Fits the states with the noise held. `so_far` gets the solver's summary, with the iterations added up.
Factorization solve_model(JointModel& model, Precision precision, SolverSummary& so_far, Warnings& warnings);

}  // namespace imu_batch

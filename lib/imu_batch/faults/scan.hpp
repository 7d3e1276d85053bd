#pragma once

#include "imu_batch/model/joint_model.hpp"

namespace imu_batch {

/// A change of one source's faults that the residuals point to.
struct Suspicion {
  std::size_t source = 0;
  FaultShape shape = FaultShape::shift;
  Stamp stamp = 0;    ///< Of the first row after the step, on the source's clock.
  Decision decision;  ///< By the linearised graph, with the suspicions before it taken as true.
  /// The logarithm of the number of times at which it might have been. Its evidence is that much lower.
  double log_places = 0;
};

/// The best explanation of a solved model's residuals by faults of its sources.
struct Scan {
  std::vector<Suspicion> suspicions;  ///< In the order in which they were found. Often there is none.
  std::vector<SourceFaults> faults;   ///< By source: the model's own and the new ones, with their sizes.
  /// The model's values under that explanation, one linear step from its own. The faults' variables in them
  /// do not fit the model.
  Variables values;
};

enum class Shapes {
  mendable,  ///< Those that a model can take, as far as each source's options allow.
  all,
};

Alternative alternative_of(FaultShape shape);

/// Finds the step, of any shape in any source, that explains most of the residuals. It adds that step and
/// looks again, for as long as the next one is not ruled out. Two steps that undo each other are one
/// displaced stretch. Rejected rows that agree with each other count in full. The model's noise is used as it
/// is, and an odometry is left out, because its drift already explains its steps.
Scan scan_for_faults(const JointModel& model, Shapes shapes);

/// Whether a fault is too large for the source's own errors, which a model has without it.
bool is_notable(const SourceFault& fault, const JointModel& model, std::size_t source);

/// The log evidence that a fault is there at all, from its estimate and the covariance of its coordinates.
double log_evidence_of(const SourceFault& fault, const Eigen::MatrixXd& covariance);

}  // namespace imu_batch

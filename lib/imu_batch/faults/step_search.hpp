#pragma once

#include "imu_batch/model/joint_model.hpp"

namespace imu_batch {

/// The most probable step of one source.
struct Step {
  std::size_t source = 0;
  SourceFault fault;  ///< With its estimated size. It begins at the first row that has it.
  Decision decision;  ///< By the linearised graph.
  /// The logarithm of the number of times at which it might have been. Its evidence is that much lower.
  double log_places = 0;
};

/// A linearised graph in which `rows` stand for the factors of a source of `model`.
struct ScannedSource {
  const JointModel& model;
  std::size_t source;
  const PoseFactors& rows;  ///< See counted_rows.hpp.
  const FactorGraph& graph;
  const Variables& values;
  const Factorization& factorization;  ///< Eliminated toward the last state.
};

/// What to look for.
struct StepQuery {
  std::vector<FaultShape> shapes;
  /// A lasting error is a fault only beyond this many sigmas of the source's correlated error.
  double correlated_sigmas;
  /// A drift is only sought here, on the source's clock: alone, it is more likely a fault of the IMU.
  std::vector<Span> drift_spans{};
};

inline bool is_mendable(const Step& step) { return step.fault.shape <= FaultShape::clock; }

/// Each is empty if the data rule all such steps out, or they are too small to matter.
struct BestSteps {
  std::optional<Step> of_all;
  std::optional<Step> mendable;
};
/// Scores each shape from each row on.
BestSteps best_steps(const ScannedSource& scanned, const StepQuery& query);

Alternative alternative_of(FaultShape shape);

/// A fault's size in the sigmas of its prior.
Eigen::VectorXd coordinates_of(const SourceFault& fault);

/// In the sigmas of the source's correlated error, by whichever half of the pose it changes more.
double size_in_correlated_sigmas(const SourceFault& fault, const PoseNoiseModel& noise);

}  // namespace imu_batch

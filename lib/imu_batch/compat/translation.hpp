#pragma once

#include "imu_batch/compat/linearizer.hpp"
#include "imu_batch/compat/noise_model.hpp"
#include "imu_batch/model/joint_model.hpp"

/// Between the types of this folder and those that do the work. This header is not installed.
namespace imu_batch::detail {

/// Makes `to` a copy of the first `count` whitening blocks of `from`.
void copy_whitening(const BlockArray& from, std::size_t count, BlockArray& to);

/// Sets `to` from variables that have one calibration and one correlated error.
void copy_values(const Variables& from, const PoseFactors& priors, Values& to);

/// A Graph and its Values as a FactorGraph and its Variables.
class GraphTranslation {
 public:
  GraphTranslation(const Graph& source, const Values& values);
  GraphTranslation(const GraphTranslation&) = delete;
  GraphTranslation& operator=(const GraphTranslation&) = delete;

  [[nodiscard]] Values values_of(const Variables& from) const;
  [[nodiscard]] LinearFactor::Kind kind_of(const FactorSet* set) const;

  FactorGraph graph;
  CalibrationVariable calibration{graph.registry, Vector3::Zero()};
  AnchorFactor anchor;
  ImuFactors links;
  PoseFactors priors;
  GaussMarkovFactors drift;
  Variables variables;
};

struct NoiseTranslation {
  static ImuNoiseModel imu(const NoiseModel& model);
  static PoseNoiseModel poses(const NoiseModel& model);
  static NoiseModel joined(const ImuNoiseModel& imu, const PoseNoiseModel& poses);
  static NoiseModel of(const JointModel& model);
  /// The parameter of each NoiseLevel.
  static std::array<NoiseId, kNoiseLevels> ids(const JointModel& model);
};

}  // namespace imu_batch::detail

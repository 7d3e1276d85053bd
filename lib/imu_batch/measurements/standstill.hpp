#pragma once

#include "imu_batch/measurements/intrinsics_variable.hpp"
#include "imu_batch/measurements/measurement.hpp"
#include "imu_batch/sensors/quiet.hpp"

namespace imu_batch {

/// The sigmas by which a platform that stands may (turn, move) in a second.
Vector6 rest_densities(const QuietStretch& stretch);

/// Zero velocity and no turn on each link within some stretches: equation (39) of docs/internals/method.md.
class Standstill final : public Measurement, public FactorSet {
 public:
  /// The stretches are in order, and do not overlap.
  Standstill(std::vector<QuietStretch> stretches, const IntrinsicsVariable& intrinsics)
      : stretches_(std::move(stretches)), intrinsics_(intrinsics) {}

  void declare(FactorGraph& graph, const CalibrationVariable& /*calibration*/) override {
    graph.factor_sets.push_back(this);
  }
  void linearize(const FactorGraph& graph, const Variables& values, const Chunk& states,
                 const FactorSink& use) const override;

 private:
  std::vector<QuietStretch> stretches_;
  IntrinsicsVariable intrinsics_;
};

}  // namespace imu_batch

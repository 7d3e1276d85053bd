#pragma once

#include "imu_batch/measurements/imu_factors.hpp"
#include "imu_batch/measurements/measurement.hpp"

namespace imu_batch {

/// The IMU log: preintegrated factors, which are integrated again when the bias has gone too far, and the
/// prior on the first bias. The recording and the options must outlive it.
class ImuMeasurement final : public Measurement {
 public:
  ImuMeasurement(const Recording& recording, const EstimatorOptions& options);

  void declare(FactorGraph& graph, const CalibrationVariable& calibration) override;
  void attach(FactorGraph& graph, const Variables& values) override;
  void reweigh(FactorGraph& graph, Variables& values) override;
  [[nodiscard]] Staleness staleness(const FactorGraph& graph, const Variables& values) const override;
  void refresh(FactorGraph& graph, const Variables& values) override { integrate_deltas(graph, values); }

  [[nodiscard]] const ImuFactors& factors() const { return factors_; }
  [[nodiscard]] const Anchor& anchor() const { return anchor_.anchor; }

  /// With the registry's levels.
  [[nodiscard]] ImuNoiseModel noise(const Registry& registry) const;
  /// It takes effect with `reweigh`.
  void set_noise(Registry& registry, const ImuNoiseModel& noise);

 private:
  void integrate(const FactorGraph& graph, const Variables& values);
  void integrate_deltas(const FactorGraph& graph, const Variables& values);
  void weigh_link(const FactorGraph& graph, std::size_t i);

  const ImuLog& log_;
  const EstimatorOptions& options_;
  ImuNoiseModel noise_;  ///< With the levels that the links are weighed by.
  ImuFactors factors_;
  AnchorFactor anchor_;
};

}  // namespace imu_batch

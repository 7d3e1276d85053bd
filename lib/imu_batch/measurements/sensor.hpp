#pragma once

#include "imu_batch/measurements/channel_slots.hpp"
#include "imu_batch/measurements/gauss_markov.hpp"
#include "imu_batch/measurements/imu.hpp"
#include "imu_batch/measurements/random_walk.hpp"
#include "imu_batch/measurements/sensor_factors.hpp"

namespace imu_batch {

/// What all sources that give no poses share: a time offset, a lever arm, white noise, outliers, an error
/// that is correlated in time, and a drift. Their rows get no states of their own.
class SensorMeasurement final : public Measurement {
 public:
  /// All three must outlive it. Throws if the sensor's model or its rows are malformed.
  SensorMeasurement(const Sensor& sensor, const ImuMeasurement& imu, const EstimatorOptions& run);

  void declare(FactorGraph& graph, const CalibrationVariable& calibration) override;
  void start_values(FactorGraph& graph, Variables& values) override;
  void reweigh(FactorGraph& graph, Variables& values) override;
  void before_solve(const FactorGraph& graph, const Variables& values) override;
  [[nodiscard]] Staleness staleness(const FactorGraph& graph, const Variables& values) const override;

  [[nodiscard]] const Sensor& sensor() const { return *factors_.sensor; }
  [[nodiscard]] const SensorDescription& description() const { return description_; }
  [[nodiscard]] const SensorFactors& factors() const { return factors_; }
  /// Of its error that is correlated in time. Zero if it has none.
  [[nodiscard]] double correlated_sigma(const Registry& registry) const {
    return registry[correlated_sigma_].value();
  }
  /// What is added to its stamps to get the IMU's.
  [[nodiscard]] Stamp time_offset(const Registry& registry, const Variables& values) const;

 private:
  void declare_parameters(Registry& registry);
  void declare_noise(Registry& registry);
  void carry(const FactorGraph& graph, const Variables& values, double held_offset);
  double offset_to_hold(double offset);
  void start_parameters(Registry& registry, const Variables& values) const;
  void start_noise(FactorGraph& graph, const Variables& values);
  /// By term: whether it lies in a raised stretch at these values. Empty if the sensor has no such stretches.
  [[nodiscard]] std::vector<bool> raised_terms(const FactorGraph& graph, const Variables& values) const;
  [[nodiscard]] double loss_threshold(const FactorGraph& graph, const Variables& values) const;

  const ImuMeasurement& imu_;
  const EstimatorOptions& run_;
  SensorDescription description_;
  ChannelSlots slots_;
  SensorFactors factors_;
  RandomWalkFactors drift_;
  GaussMarkovFactors correlated_error_;
  NoiseId correlated_sigma_;
  NoiseId correlation_time_;
  std::vector<bool> was_raised_;  ///< By row, for the terms of the next states.
  std::size_t first_row_ = 0;     ///< That of the first term.
  std::size_t started_rows_ = 0;  ///< Those from which the noise got its start.
  /// In s: a time offset with which the rows were carried, and where the solver then took it.
  struct OffsetMove {
    double from;
    double to;
  };
  std::optional<OffsetMove> last_move_;
};

}  // namespace imu_batch

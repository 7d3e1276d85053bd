#pragma once

#include "imu_batch/measurements/calibration_variable.hpp"

namespace imu_batch {

/// What a solve has made out of date, from the least work to the most.
enum class Staleness {
  none,
  weights,      ///< `before_solve` would weigh the factors differently.
  attachment,   ///< What `attach` computed from the values.
  state_times,  ///< `keyframes` has moved.
};

/// One kind of measurement: all that the rest of the library knows about it. docs/internals/architecture.md
/// shows how to add one. The functions are listed in the order in which JointModel calls them.
class Measurement {
 public:
  Measurement() = default;
  Measurement(const Measurement&) = delete;
  Measurement& operator=(const Measurement&) = delete;
  virtual ~Measurement() = default;

  /// Once: registers its variables and noise parameters, and adds its factor sets. `calibration` tells
  /// the world's gravity, scale and origin, and outlives it.
  virtual void declare(FactorGraph& graph, const CalibrationVariable& calibration) = 0;

  /// The times, on the IMU's clock, at which it wants a state. Of `values`, only the globals are there yet.
  /// Times outside the span of all sources' priors in use get none.
  virtual std::vector<Stamp> keyframes(const FactorGraph& /*graph*/, const Variables& /*values*/) {
    return {};
  }
  /// The states have new times, and no values yet.
  virtual void place(const FactorGraph& /*graph*/) {}
  /// The IMU's states have values. It may set those of its own variables from them.
  virtual void start_values(FactorGraph& /*graph*/, Variables& /*values*/) {}
  /// Computes what its factors hold fixed during a solve, from the present values.
  virtual void attach(FactorGraph& /*graph*/, const Variables& /*values*/) {}
  /// After `attach`, and whenever the noise levels have changed. It may resize its state variables.
  virtual void reweigh(FactorGraph& /*graph*/, Variables& /*values*/) {}

  virtual void before_solve(const FactorGraph& /*graph*/, const Variables& /*values*/) {}
  [[nodiscard]] virtual Staleness staleness(const FactorGraph& /*graph*/, const Variables& /*values*/) const {
    return Staleness::none;
  }
  /// The states are about to follow a time offset, and nothing else changes. It may keep the values of its
  /// own variables for `start_values`.
  virtual void keep_values(const Variables& /*values*/) {}
  /// Stands in for `attach` on a stale measurement while the noise is tuned, and may leave the covariances
  /// be.
  virtual void refresh(FactorGraph& graph, const Variables& values) { attach(graph, values); }
};

using Measurements = std::vector<std::unique_ptr<Measurement>>;

}  // namespace imu_batch

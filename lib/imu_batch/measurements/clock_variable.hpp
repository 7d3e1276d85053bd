#pragma once

#include "imu_batch/sensors/prior.hpp"
#include "imu_batch/sensors/prior_clock.hpp"
#include "imu_batch/solver/factor_graph.hpp"

namespace imu_batch {

/// A PriorClock as a global variable, whose value in the registry is the rate, then each step's size in s.
class ClockVariable {
 public:
  /// It starts as a clock that runs with the IMU's, with nothing free.
  explicit ClockVariable(Registry& registry);

  [[nodiscard]] GlobalId id() const { return id_; }

  /// Centres the prior on `clock`. A rate whose sigma is zero is held. The caller sets the coordinates.
  void set_prior(Registry& registry, const PriorClock& clock, double rate_sigma, double step_sigma);

  [[nodiscard]] PriorClock at(const Registry& registry, const Variables& values) const;

  /// Writes the derivative of some rows by the coordinates into their border, from that by the time offset.
  /// `stamp` is on the priors' clock.
  void set_derivative(const Registry& registry, Stamp stamp,
                      const Eigen::Ref<const Eigen::VectorXd>& by_offset, const Block& border) const;

 private:
  GlobalId id_;
  PriorClock centre_{};
};

/// The calibration with the time offset that holds at one stamp of the priors.
inline Calibration at_prior(Calibration calibration, const PriorClock& clock, Stamp stamp) {
  calibration.time_offset += clock.correction(stamp);
  return calibration;
}

}  // namespace imu_batch

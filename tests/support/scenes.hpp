#pragma once

#include "imu_batch/estimation/estimator.hpp"
#include "imu_batch/factors/imu_residual.hpp"
#include "imu_batch/simulation/simulate.hpp"
#include "support/checks.hpp"

namespace imu_batch {

/// Options that state the simulation's noise, and estimate neither it nor the calibration.
inline EstimatorOptions told_everything(const SimulationOptions& scene) {
  EstimatorOptions options;
  options.noise = {scene.noise, scene.rotation_noise, scene.position_noise};
  options.loss = LossKind::none;
  options.estimate_noise = false;
  options.estimate_gravity = options.estimate_time_offset = options.estimate_extrinsic = Estimate::no;
  return options;
}

/// An estimate of a simulation, and its errors at the true states.
struct Trial {
  Trial(const Simulation& simulation, const EstimatorOptions& options)
      : estimator(simulation.recording, options, warnings) {
    const Smoother smoother = estimator.smoother();
    std::vector<Stamp> stamps;
    for (const TrueState& state : simulation.truth) {
      if (!smoother.span().contains(state.stamp)) continue;
      stamps.push_back(state.stamp);
      truth.push_back(state);
    }
    states = smoother.at(stamps);
  }

  [[nodiscard]] Vector15 error(std::size_t i) const {
    return ImuState{truth[i].nav, truth[i].bias}.minus({states[i].nav, states[i].bias});
  }

  /// Per dimension, over `size` dimensions from `first`.
  [[nodiscard]] double mean_nees(int first = 0, int size = kStateSize) const {
    double sum = 0;
    for (std::size_t i = 0; i < states.size(); ++i) {
      sum += nees(error(i).segment(first, size), states[i].covariance.block(first, first, size, size));
    }
    return sum / size / static_cast<double>(states.size());
  }

  [[nodiscard]] double rms(int part) const {
    double sum = 0;
    for (std::size_t i = 0; i < states.size(); ++i) sum += error(i).segment<3>(part).squaredNorm();
    return std::sqrt(sum / static_cast<double>(states.size()));
  }

  Warnings warnings;
  Estimator estimator;
  std::vector<TrueState> truth;
  std::vector<StateEstimate> states;
};

}  // namespace imu_batch

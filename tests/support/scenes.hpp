#pragma once

#include "imu_batch/api/main_source.hpp"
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

/// A simulation's further sources, of which only the kind is told.
inline std::vector<Source> sources_of(const SimulationOptions& scene, const Simulation& simulation) {
  std::vector<Source> sources;
  for (const SimulatedSource& source : scene.sources) {
    sources.push_back({source.name,
                       simulation.sources.at(sources.size()).track,
                       {.kind = source.is_odometry() ? SourceKind::odometry : SourceKind::absolute}});
  }
  return sources;
}

/// An estimate of a simulation, and its errors at the true states.
struct Trial {
  Trial(const Simulation& simulation, const EstimatorOptions& options, std::vector<Source> sources = {})
      : estimator(simulation.recording, std::move(sources), options, warnings) {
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

  [[nodiscard]] Events events(EventKind kind) const {
    Events found = estimator.summary().events;
    std::erase_if(found, [kind](const Event& event) { return event.kind != kind; });
    return found;
  }

  Warnings warnings;
  Estimator estimator;
  std::vector<TrueState> truth;
  std::vector<StateEstimate> states;
};

inline Trial trial_of(const SimulationOptions& scene, const EstimatorOptions& options = {}) {
  const Simulation simulation = simulate(scene);
  return {simulation, options, sources_of(scene, simulation)};
}

}  // namespace imu_batch

#pragma once

#include <optional>
#include <vector>

#include "imu_batch/api/solver_options.hpp"
#include "imu_batch/factors/anchor.hpp"
#include "imu_batch/factors/calibration_space.hpp"
#include "imu_batch/factors/loss.hpp"
#include "imu_batch/factors/prior_term.hpp"
#include "imu_batch/linalg/block.hpp"

namespace imu_batch {

/// The part of the priors' (rotation, position) error that is correlated in time. It is a Gauss-Markov
/// process, whose value at each state is estimated along with that state.
struct DriftModel {
  Vector6 sigma;
  Vector6 time;
};

/// A chain of states, each linked to the next by the IMU, with priors and a calibration.
struct Graph {
  std::vector<Stamp> stamps;            ///< Of the states, on the IMU's clock.
  std::vector<PreintegratedImu> links;  ///< From each state to the next.
  /// Each link's 15x15 square-root information. For the uncombined factor types it is block diagonal:
  /// the IMU factor, and the bias between-factor.
  BlockArray link_whitening;
  FactorType factor_type = FactorType::combined;
  std::vector<PriorTerm> priors;  ///< Sorted by state.
  bool has_attitude = true;
  Loss loss{};
  std::optional<DriftModel> drift;
  Anchor anchor{};
  CalibrationSpace calibration{};
  /// The cost falls by this much per unit of the scale's logarithm.
  double scale_pull = 0;

  /// Where that moves the mean of the calibration coordinates' prior.
  [[nodiscard]] Eigen::VectorXd calibration_mean() const {
    return scale_pull * calibration.basis.row(kLogScale);
  }

  [[nodiscard]] int state_size() const { return drift ? kStateSize + 6 : kStateSize; }
  [[nodiscard]] int prior_size() const { return has_attitude ? 6 : 3; }
};

/// The variables of a graph.
struct Values {
  std::vector<ImuState> states;
  std::vector<Vector6> drifts;  ///< One for each state; zero without a drift model.
  Eigen::VectorXd calibration;  ///< Coordinates in Graph::calibration.
};

// The factors that a graph has besides its links.

/// A prior's whitened residual, before the robust loss. Its derivative by the drift is the whitening.
Vector6 whitened_prior(const Graph& graph, const PriorTerm& prior, const NavState& state,
                       const Vector6& drift, const Calibration& calibration,
                       SensorJacobians* jacobians = nullptr);

/// The drift factor of state i has the residual weight * (drift(i) - kept * drift(i - 1)), per entry.
struct DriftStep {
  Vector6 kept;  ///< Zero for the first state.
  Vector6 weight;
};
DriftStep drift_step(const Graph& graph, std::size_t i);

/// `whitened_prior` for all priors.
std::vector<Vector6> whitened_priors(const Graph& graph, const Values& values);

}  // namespace imu_batch

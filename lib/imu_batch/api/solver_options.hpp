#pragma once

namespace imu_batch {

enum class FactorType {
  combined,           ///< CombinedImuFactor
  combined_navstate,  ///< CombinedImuFactor2
  imu,                ///< ImuFactor and BiasBetweenFactor
  imu_navstate,       ///< ImuFactor2 and BiasBetweenFactor
};

constexpr bool is_combined(FactorType type) {
  return type == FactorType::combined || type == FactorType::combined_navstate;
}

/// Whether Ceres sees a NavState as two parameter blocks or as one.
enum class StateBlocks { pose_and_velocity, nav_state };

constexpr StateBlocks state_blocks_of(FactorType type) {
  return type == FactorType::combined || type == FactorType::imu ? StateBlocks::pose_and_velocity
                                                                 : StateBlocks::nav_state;
}

enum class SolverMethod {
  automatic,  ///< Gauss-Newton on the chain factorisation; Ceres once a step fails.
  ceres,
};

struct SolverOptions {
  SolverMethod method = SolverMethod::automatic;
  int max_iterations = 100;
  /// Converged when the next step's squared length, in standard deviations, is below this per state, and
  /// no state has a few hundred times as much.
  double tolerance = 1e-6;
  /// Gauss-Newton takes so many steps however short they are.
  int min_iterations = 0;
};

struct SolverSummary {
  bool by_ceres = false;  ///< Which method finished.
  bool converged = false;
  bool determined = false;  ///< Whether the Hessian at the result is positive definite.
  int iterations = 0;
  double cost = 0;  ///< Half the sum of the squared, whitened residuals, after the loss.
};

}  // namespace imu_batch

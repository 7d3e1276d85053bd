#pragma once

#include <limits>
#include <optional>
#include <utility>
#include "imu_batch/solver/factor_graph.hpp"

namespace imu_batch {

void take_step(const FactorGraph& graph, const Variables& from, const Chain::Step& step, Variables& to);

/// Gauss-Newton steps on one graph, with the safeguards that stiff IMU factors need, and Ceres's trust region
/// where those fail. The caller runs the loop; see fitting/fit.hpp. All arguments must outlive it.
class Descent {
 public:
  Descent(const FactorGraph& graph, Variables& values, const SolverOptions& options, ChainPool& pool)
      : graph_(graph), values_(values), options_(options), pool_(pool) {}

  /// Factorises at the present values: at first, and whenever the graph or the values were changed from
  /// outside. If the Hessian is not positive definite there, Ceres moves on to where it is.
  void linearize();
  /// Moves the values to a lower cost, and factorises there. Where Gauss-Newton fails, Ceres takes at most
  /// `ceres_iterations`.
  void step(int ceres_iterations = std::numeric_limits<int>::max());

  /// False if the Hessian is not positive definite even where Ceres has ended. No step may follow then.
  [[nodiscard]] bool is_determined() const { return here_.has_value(); }
  /// Whether the next step is shorter than `tolerance`, as SolverOptions defines that.
  [[nodiscard]] bool is_within(double tolerance) const;
  [[nodiscard]] const Factorization& factorization() const { return here_.value(); }
  /// `linearize` must come before the next step.
  [[nodiscard]] Factorization take_factorization() { return std::exchange(here_, std::nullopt).value(); }
  [[nodiscard]] SolverSummary summary() const;

 private:
  [[nodiscard]] bool is_robust() const;
  bool descend_and_relax(const Chain::Step& step, double ceiling);
  bool descend(double ceiling, int more_steps);
  void hand_over_to_ceres(int iterations);

  const FactorGraph& graph_;
  Variables& values_;
  const SolverOptions& options_;
  ChainPool& pool_;
  std::optional<Factorization> here_;
  Variables candidate_;
  double earlier_decrement_ = std::numeric_limits<double>::infinity();
  int poor_steps_ = 0;  ///< The last so many have gained little of what they promised.
  int iterations_ = 0;
  bool has_relaxed_ = false;          ///< Whether local steps were needed on the graph as it is now.
  bool by_ceres_ = false;             ///< Whether Ceres took the last step.
  bool ceres_has_converged_ = false;  ///< On the graph as it is now.
};

}  // namespace imu_batch

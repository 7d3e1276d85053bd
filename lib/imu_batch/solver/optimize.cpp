#include "imu_batch/solver/optimize.hpp"

#include <limits>

#include "imu_batch/solver/ceres_adapter.hpp"
#include "imu_batch/solver/normal_equations.hpp"

namespace imu_batch {
namespace {

/// All are dimensionless.
struct GaussNewtonThresholds {
  /// Under a robust loss the last steps shrink slowly, while a few borderline measurements settle. A step
  /// whose decrement is above this share of the one before has lost Newton's quadratic convergence.
  double creeping_share = 0.25;
  /// The tolerance is then this many times wider: ten times the step's length, still far below one sigma.
  double creeping_tolerance = 100;
  /// The tolerance is for the mean over the states. No single one may exceed it by more than this, so that an
  /// hour at rest cannot hide a minute that has not converged.
  double worst_state = 300;
  /// The rounding of a sum over millions of factors, relative to the cost. A rise within it is no failure.
  double cost_rounding = 1e-10;
  /// Nor is a rise by this share of the tolerance, which covers a cost near zero.
  double negligible_rise = 1e-3;
  /// A long step leaves the curved valley of the stiff IMU factors, and the next ones return to it further
  /// down. So a step has failed only if the cost is still higher after so many more.
  int returning_steps = 2;
  /// It is then tried again, this often, each time at this share of its length.
  int retries = 3;
  double shorter_step = 0.25;
  /// Neither holds from this cost per state on, where the residuals are some fifty sigmas. So far from the
  /// optimum, the linearisation is no guide to the direction either.
  double remote_cost = 2e4;
};
constexpr GaussNewtonThresholds kGaussNewton;

/// Takes `step` from `from`, and a few more while the cost is above `ceiling`. `chain` ends at `to`.
Assembly descend(const FactorGraph& graph, const Variables& from, const Chain::Step& step, double ceiling,
                 int more_steps, Variables& to, Chain& chain, int& iterations) {
  take_step(graph, from, step, to);
  for (int more = 0;; ++more) {
    ++iterations;
    const Assembly there = assemble(graph, to, chain);
    const bool may_return = there.factorized && there.cost - chain.decrement() / 2 <= ceiling;
    if (there.cost <= ceiling || more == more_steps || !may_return) return there;
    take_step(graph, Variables(to), chain.step(), to);
  }
}

/// False if a step failed; `values` is then the last good point.
bool gauss_newton(const FactorGraph& graph, Variables& values, const SolverOptions& options, Chain& chain,
                  SolverSummary& summary) {
  const double small_step = options.tolerance * static_cast<double>(graph.stamps.size());
  const bool robust = std::any_of(graph.factor_sets.begin(), graph.factor_sets.end(),
                                  [](const FactorSet* set) { return set->is_robust(); });
  Assembly here = assemble(graph, values, chain);
  Variables candidate;
  double earlier_decrement = std::numeric_limits<double>::infinity();
  while (here.factorized) {
    const double decrement = chain.decrement();
    summary.cost = here.cost;
    const bool creeping = robust && decrement > kGaussNewton.creeping_share * earlier_decrement;
    const double slack = creeping ? kGaussNewton.creeping_tolerance : 1;
    summary.converged = decrement <= slack * small_step &&
                        chain.largest_decrement() <= slack * kGaussNewton.worst_state * options.tolerance;
    earlier_decrement = decrement;
    const bool may_stop = summary.converged && summary.iterations >= options.min_iterations;
    if (may_stop || summary.iterations >= options.max_iterations) return true;

    const double ceiling = here.cost + kGaussNewton.cost_rounding * std::abs(here.cost) +
                           kGaussNewton.negligible_rise * small_step;
    Chain::Step step = chain.step();
    const bool is_remote = here.cost > kGaussNewton.remote_cost * static_cast<double>(graph.stamps.size());
    const int more_steps = is_remote ? 0 : kGaussNewton.returning_steps;
    Assembly there = descend(graph, values, step, ceiling, more_steps, candidate, chain, summary.iterations);
    for (int retry = 0; !(there.cost <= ceiling); ++retry) {
      if (retry == kGaussNewton.retries || is_remote) return false;
      step.states *= kGaussNewton.shorter_step;
      step.globals *= kGaussNewton.shorter_step;
      there = descend(graph, values, step, ceiling, more_steps, candidate, chain, summary.iterations);
    }
    std::swap(values, candidate);
    here = there;
  }
  return false;
}

}  // namespace

void take_step(const FactorGraph& graph, const Variables& from, const Chain::Step& step, Variables& to) {
  const Registry& registry = graph.registry;
  to.states.resize(from.states.size());
  for (std::size_t i = 0; i < from.states.size(); ++i)
    to.states[i] = from.states[i].plus(step.states.col(static_cast<Eigen::Index>(i)).head<kStateSize>());
  to.conform(registry);
  for (StateVariableId id{0}; id.index < std::ssize(registry.state_variables); ++id.index) {
    const Segment entries = registry.segment(id);
    to[id] = from[id] + step.states.middleRows(entries.first, entries.size);
  }
  for (GlobalId id{0}; id.index < std::ssize(registry.globals); ++id.index) {
    const Segment coordinates = registry.segment(id);
    to[id] = from[id] + step.globals.segment(coordinates.first, coordinates.size);
  }
  for (const FactorSet* set : graph.factor_sets) set->bend_step(graph, from, to);
}

SolverSummary optimize(const FactorGraph& graph, Variables& values, const SolverOptions& options,
                       Chain& chain) {
  SolverSummary summary;
  summary.determined =
      options.method == SolverMethod::automatic && gauss_newton(graph, values, options, chain, summary);
  if (summary.determined) return summary;
  const int earlier = summary.iterations;
  summary = optimize_with_ceres(graph, values, options);
  summary.iterations += earlier;
  const Assembly result = assemble(graph, values, chain);
  summary.cost = result.cost;
  summary.determined = result.factorized;
  return summary;
}

}  // namespace imu_batch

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
  /// The rounding of a sum over millions of factors, relative to the cost. A rise within it is no failure.
  double cost_rounding = 1e-10;
  /// Nor is a rise by this share of the tolerance, which covers a cost near zero.
  double negligible_rise = 1e-3;
};
constexpr GaussNewtonThresholds kGaussNewton;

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
    summary.converged = decrement <= (creeping ? kGaussNewton.creeping_tolerance : 1) * small_step;
    earlier_decrement = decrement;
    if (summary.converged || summary.iterations >= options.max_iterations) return true;
    take_step(graph, values, chain.step(), candidate);
    ++summary.iterations;
    const Assembly there = assemble(graph, candidate, chain);
    const bool cost_held = there.cost <= here.cost + kGaussNewton.cost_rounding * std::abs(here.cost) +
                                             kGaussNewton.negligible_rise * small_step;
    if (!cost_held) return false;
    std::swap(values, candidate);
    here = there;
  }
  return false;
}

}  // namespace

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

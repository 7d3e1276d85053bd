#include "imu_batch/solver/solve.hpp"

#include <limits>
#include "imu_batch/solver/ceres_solve.hpp"
#include "imu_batch/solver/linearizer.hpp"

namespace imu_batch {
namespace {

void take_step(const Graph& graph, const Values& from, const Chain::Step& step, Values& to) {
  to.states.resize(from.states.size());
  to.drifts = from.drifts;
  to.calibration = from.calibration + step.globals;
  const double log_scale = graph.calibration.basis.row(kLogScale).dot(step.globals);
  const double growth = std::exp(log_scale);
  for (std::size_t i = 0; i < from.states.size(); ++i) {
    const auto delta = step.states.col(static_cast<Eigen::Index>(i));
    to.states[i] = from.states[i].plus(delta.head<kStateSize>());
    // The same step to first order, but along the curve on which the priors' residuals are linear.
    to.states[i].nav.position =
        growth * (to.states[i].nav.position - log_scale * from.states[i].nav.position);
    if (delta.size() > kStateSize) to.drifts[i] += delta.tail<6>();
  }
}

/// False if a step failed; `values` is then the last good point.
bool gauss_newton(const Graph& graph, Values& values, const SolverOptions& options, Chain& chain,
                  SolverSummary& summary) {
  const double small_step = options.tolerance * static_cast<double>(graph.stamps.size());
  Linearization here = linearize(graph, values, chain);
  Values candidate;
  double earlier_decrement = std::numeric_limits<double>::infinity();
  while (here.factorized) {
    const double decrement = chain.decrement();
    summary.cost = here.cost;
    // Under a robust loss the last steps shrink slowly, while a few borderline priors settle.
    const bool creeping = graph.loss.kind != LossKind::none && decrement > earlier_decrement / 4;
    summary.converged = decrement <= (creeping ? 100 : 1) * small_step;
    earlier_decrement = decrement;
    if (summary.converged || summary.iterations >= options.max_iterations) return true;
    take_step(graph, values, chain.step(), candidate);
    ++summary.iterations;
    const Linearization there = linearize(graph, candidate, chain);
    // The cost's own rounding must not count as a failure.
    if (!(there.cost <= here.cost + 1e-10 * std::abs(here.cost) + 1e-3 * small_step)) return false;
    std::swap(values, candidate);
    here = there;
  }
  return false;
}

}  // namespace

SolverSummary solve(const Graph& graph, Values& values, const SolverOptions& options, Chain& chain) {
  SolverSummary summary;
  summary.determined =
      options.method == SolverMethod::automatic && gauss_newton(graph, values, options, chain, summary);
  if (summary.determined) return summary;
  const int earlier = summary.iterations;
  summary = solve_with_ceres(graph, values, options);
  summary.iterations += earlier;
  const Linearization result = linearize(graph, values, chain);
  summary.cost = result.cost;
  summary.determined = result.factorized;
  return summary;
}

}  // namespace imu_batch

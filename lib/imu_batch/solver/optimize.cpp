#include "imu_batch/solver/optimize.hpp"

#include <limits>

#include "imu_batch/solver/ceres_adapter.hpp"
#include "imu_batch/solver/normal_equations.hpp"
#include "imu_batch/solver/relaxation.hpp"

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
  /// Below this decrement per state the graph is linear enough for local steps; see relaxation.hpp. They go
  /// to the states whose part is above both of these shares: of what the tolerance allows, and of the largest
  /// part.
  double relaxing_decrement = 0.1;
  double unsettled_share_of_allowed = 0.1;
  double unsettled_share_of_largest = 0.03;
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
  /// A step is poor if it gains less than this share of what it promised. It has then mostly swung across the
  /// optimum, so the next one is halved. After so many poor ones in a row, the damping of Ceres does better.
  double poor_gain = 0.1;
  int most_poor_steps = 3;
};
constexpr GaussNewtonThresholds kGaussNewton;

}  // namespace

void take_step(const FactorGraph& graph, const Variables& from, const Chain::Step& step, Variables& to) {
  const Registry& registry = graph.registry;
  to.states.resize(from.states.size());
  for_each_chunk(from.states.size(), 4 * kStatesPerChunk, [&](Chunk chunk) {
    for (std::size_t i = chunk.begin; i < chunk.end; ++i)
      to.states[i] = from.states[i].plus(step.states.col(static_cast<Eigen::Index>(i)).head<kStateSize>());
  });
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

void Descent::linearize() {
  here_.reset();
  earlier_decrement_ = std::numeric_limits<double>::infinity();
  ceres_has_converged_ = has_relaxed_ = false;
  poor_steps_ = 0;
  if (options_.method == SolverMethod::automatic) here_ = factorize(graph_, values_, pool_);
  if (!here_) hand_over_to_ceres(options_.max_iterations);
}

void Descent::hand_over_to_ceres(int iterations) {
  SolverOptions options = options_;
  options.max_iterations = iterations;
  const SolverSummary summary = optimize_with_ceres(graph_, values_, options);
  iterations_ += std::max(summary.iterations, 1);
  by_ceres_ = true;
  poor_steps_ = 0;
  ceres_has_converged_ = summary.converged;
  here_.reset();
  here_ = factorize(graph_, values_, pool_);
}

/// Once `step` promises little gain per state, takes it, adds local steps around the states that it moves
/// most, and then descends. Returns false if no local step is due, or if they have failed.
bool Descent::descend_and_relax(const Chain::Step& step, double ceiling) {
  const Factorization& here = factorization();
  if (!is_robust() || here.has_loops() ||
      here.decrement() > kGaussNewton.relaxing_decrement * static_cast<double>(here.states()))
    return false;
  const double allowed = kGaussNewton.worst_state * kGaussNewton.creeping_tolerance * options_.tolerance;
  const double least = std::max(kGaussNewton.unsettled_share_of_allowed * allowed,
                                kGaussNewton.unsettled_share_of_largest * here.largest_decrement());
  std::vector<std::size_t> unsettled = unsettled_states(here, least);
  take_step(graph_, values_, step, candidate_);
  return relax_locally(graph_, std::move(unsettled), least, candidate_) && descend(ceiling, 0);
}

/// Goes to the candidate, and takes up to `more_steps` from there while the cost is above `ceiling`. If it is
/// still above after those, the values stay as they were, and the result is false.
bool Descent::descend(double ceiling, int more_steps) {
  for (int more = 0;; ++more) {
    ++iterations_;
    here_.reset();
    here_ = factorize(graph_, candidate_, pool_);
    if (here_ && here_->cost() <= ceiling) break;
    if (!here_ || more == more_steps || !(here_->cost() - here_->decrement() / 2 <= ceiling)) return false;
    take_step(graph_, Variables(candidate_), here_->step(), candidate_);
  }
  std::swap(values_, candidate_);
  by_ceres_ = ceres_has_converged_ = false;
  return true;
}

void Descent::step(int ceres_iterations) {
  if (options_.method == SolverMethod::ceres) return hand_over_to_ceres(options_.max_iterations);
  const auto states = static_cast<double>(graph_.stamps.size());
  const double cost = factorization().cost();
  const double ceiling = cost + kGaussNewton.cost_rounding * std::abs(cost) +
                         kGaussNewton.negligible_rise * options_.tolerance * states;
  const bool is_remote = cost > kGaussNewton.remote_cost * states;
  earlier_decrement_ = factorization().decrement();
  Chain::Step step = factorization().step();
  const auto shorten = [&step](double share) {
    step.states *= share;
    step.globals *= share;
  };
  if (poor_steps_ > 0) shorten(0.5);
  if (poor_steps_ == 0 && descend_and_relax(step, ceiling)) {
    has_relaxed_ = true;
    return;
  }
  const int tries = poor_steps_ == kGaussNewton.most_poor_steps ? 0
                    : is_remote                                 ? 1
                                                                : 1 + kGaussNewton.retries;
  for (int tried = 0; tried < tries; ++tried, shorten(kGaussNewton.shorter_step)) {
    take_step(graph_, values_, step, candidate_);
    if (!descend(ceiling, is_remote ? 0 : kGaussNewton.returning_steps)) continue;
    const bool is_poor = ceiling - factorization().cost() < kGaussNewton.poor_gain * earlier_decrement_ / 2;
    poor_steps_ = is_poor ? poor_steps_ + 1 : 0;
    return;
  }
  hand_over_to_ceres(std::min(ceres_iterations, options_.max_iterations));
  // It may have been stopped where the Hessian is not positive definite.
  if (!here_ && ceres_iterations < options_.max_iterations) hand_over_to_ceres(options_.max_iterations);
}

bool Descent::is_robust() const {
  return std::any_of(graph_.factor_sets.begin(), graph_.factor_sets.end(),
                     std::mem_fn(&FactorSet::is_robust));
}

bool Descent::is_within(double tolerance) const {
  const Factorization& here = factorization();
  if (has_relaxed_ || (is_robust() && here.decrement() > kGaussNewton.creeping_share * earlier_decrement_))
    tolerance *= kGaussNewton.creeping_tolerance;
  return ceres_has_converged_ || (here.decrement() <= tolerance * static_cast<double>(here.states()) &&
                                  here.largest_decrement() <= kGaussNewton.worst_state * tolerance);
}

SolverSummary Descent::summary() const {
  return {.by_ceres = by_ceres_,
          .converged = here_ && is_within(options_.tolerance),
          .determined = is_determined(),
          .iterations = iterations_,
          .cost = here_ ? here_->cost() : 0};
}

}  // namespace imu_batch

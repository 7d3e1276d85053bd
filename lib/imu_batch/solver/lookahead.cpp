#include "imu_batch/solver/lookahead.hpp"

#include <stdexcept>

#include "imu_batch/solver/optimize.hpp"

namespace imu_batch {

Lookahead::Lookahead(const FactorGraph& graph, const Variables& values, const Factorization& factorization)
    : graph_(graph), before_(values), step_(factorization.step()) {
  take_step(graph, before_, step_, after_);
  sets_.reserve(graph.factor_sets.size());
  for (const FactorSet*& set : graph_.factor_sets) set = &sets_.emplace_back(*set, *this);
}

const FactorSet& Lookahead::set_for(const FactorSet& original) const {
  for (const Set& set : sets_) {
    if (&set.original == &original) return set;
  }
  throw std::logic_error("the graph does not have this set of factors");
}

double largest_turn(const Chain::Step& step) {
  return step.states.middleRows<3>(kRotation).colwise().norm().maxCoeff();
}

void Lookahead::Set::linearize(const FactorGraph& graph, const Variables& /*values*/, const Chunk& states,
                               const FactorSink& use) const {
  const Chain::Step& step = ahead_.step_;
  std::vector<double> change;
  original.linearize(graph, ahead_.before_, states, [&](const JacobianFactor& factor) {
    change.assign(factor.rows(), 0);
    const auto step_of = [&](std::size_t state) {
      return &step.states(factor.first_entry, static_cast<Eigen::Index>(state));
    };
    add_product(change.data(), factor.by_state, step_of(factor.state));
    if (factor.is_between()) add_product(change.data(), factor.by_next, step_of(factor.next()));
    add_product(change.data(), factor.border.part(0, 1, factor.rows(), factor.globals()),
                step.globals.data());
    for (int row = 0; row < factor.rows(); ++row) factor.border(row, 0) += change[row];
    use(factor);
  });
}

}  // namespace imu_batch

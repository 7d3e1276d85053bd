#include "imu_batch/solver/relaxation.hpp"

#include <utility>

#include "imu_batch/solver/normal_equations.hpp"

namespace imu_batch {
namespace {

struct RelaxationThresholds {
  /// So many states move on either side of an unsettled one. A measurement hardly pulls those beyond.
  std::size_t reach = 32;
  /// For more than this share of the states, a step of the whole graph is the better one.
  double largest_share = 0.5;
  /// The steps end after so many, or once they have moved this many times the graph's states in all.
  int most_steps = 50;
  double most_work = 3;
};
constexpr RelaxationThresholds kRelaxation;

/// The factors of one set that touch some runs of states, as factors of a graph that has those states alone.
class WithinRuns final : public FactorSet {
 public:
  WithinRuns(const FactorSet& all, const FactorGraph& whole, const std::vector<std::size_t>& states)
      : all_(all), whole_(whole), states_(states) {}

  /// `values` are those of the whole graph.
  void linearize(const FactorGraph& /*graph*/, const Variables& values, const Chunk& states,
                 const FactorSink& use) const override {
    for (std::size_t first = states.begin, end = first; first < states.end; first = end) {
      for (++end; end < states.end && follows(end);) ++end;
      const Chunk run{0, states_[first], states_[end - 1] + 1};
      linearize_touching(all_, whole_, values, run, [&](JacobianFactor factor) {
        factor.border.columns = 1;
        if (factor.state < run.begin) {
          if (follows(first)) return;
          factor.by_state = std::exchange(factor.by_next, {});
          factor.state = run.begin;
        }
        factor.state = first + (factor.state - run.begin);
        if (!follows(factor.state + 1)) factor.by_next = {};
        use(factor);
      });
    }
  }

 private:
  /// Whether state k of the runs is the neighbour of the one before it.
  [[nodiscard]] bool follows(std::size_t k) const {
    return k > 0 && k < states_.size() && states_[k] == states_[k - 1] + 1;
  }

  const FactorSet& all_;
  const FactorGraph& whole_;
  const std::vector<std::size_t>& states_;
};

std::vector<std::size_t> with_neighbours(const std::vector<std::size_t>& states, std::size_t count) {
  std::vector<std::size_t> all;
  for (const std::size_t state : states) {
    std::size_t i = std::max(state - std::min(state, kRelaxation.reach), all.empty() ? 0 : all.back() + 1);
    for (; i < std::min(state + kRelaxation.reach + 1, count); ++i) all.push_back(i);
  }
  return all;
}

void move_states(const Registry& registry, const std::vector<std::size_t>& states, const Chain::Step& step,
                 Variables& values) {
  for (std::size_t k = 0; k < states.size(); ++k) {
    const auto own = step.states.col(static_cast<Eigen::Index>(k));
    values.states[states[k]] = values.states[states[k]].plus(own.head<kStateSize>());
    for (StateVariableId id{0}; id.index < std::ssize(registry.state_variables); ++id.index) {
      const Segment entries = registry.segment(id);
      values[id].col(static_cast<Eigen::Index>(states[k])) += own.segment(entries.first, entries.size);
    }
  }
}

}  // namespace

std::vector<std::size_t> unsettled_states(const Factorization& factorization, double least) {
  std::vector<char> is_unsettled(factorization.states());
  for_each_chunk(is_unsettled.size(), 4 * kStatesPerChunk, [&](Chunk chunk) {
    for (std::size_t i = chunk.begin; i < chunk.end; ++i)
      is_unsettled[i] = factorization.decrement_of(i) > least ? 1 : 0;
  });
  std::vector<std::size_t> states;
  for (std::size_t i = 0; i < is_unsettled.size(); ++i) {
    if (is_unsettled[i] != 0) states.push_back(i);
  }
  return states;
}

bool relax_locally(const FactorGraph& graph, std::vector<std::size_t> unsettled, double least,
                   Variables& values) {
  std::vector<std::size_t> states;
  std::vector<WithinRuns> sets;
  sets.reserve(graph.factor_sets.size());
  FactorGraph part;
  part.registry.state_variables = graph.registry.state_variables;
  for (const FactorSet* set : graph.factor_sets)
    part.factor_sets.push_back(&sets.emplace_back(*set, graph, states));
  ChainPool pool;
  const auto count = static_cast<double>(graph.stamps.size());
  double work = 0;
  for (int steps = 0; steps < kRelaxation.most_steps && work < kRelaxation.most_work; ++steps) {
    states = with_neighbours(unsettled, graph.stamps.size());
    const double share = static_cast<double>(states.size()) / count;
    if (states.empty() || share > kRelaxation.largest_share) break;
    part.stamps.resize(states.size());
    const std::optional<Factorization> factorization = factorize(part, values, pool);
    if (!factorization) break;
    move_states(graph.registry, states, factorization->step(), values);
    work += share;
    unsettled = unsettled_states(*factorization, least);
    for (std::size_t& state : unsettled) state = states[state];
  }
  return work > 0;
}

}  // namespace imu_batch

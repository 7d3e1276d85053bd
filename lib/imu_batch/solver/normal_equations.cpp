#include "imu_batch/solver/normal_equations.hpp"

#include <array>

namespace imu_batch {
namespace {

/// Adds a factor to the diagonal block and the border of one of its states, by which `jacobian` is.
void add_own_rows(const JacobianFactor& factor, std::size_t state, const Block& jacobian, Pattern pattern,
                  const Chain& chain) {
  const Block transposed = jacobian.transposed();
  multiply(factor.within(chain.diagonal(state)), Mode::add, transposed, jacobian, pattern | Pattern::upper_c);
  multiply(factor.rows_of(chain.border(state), factor.border.columns), Mode::add, transposed, factor.border,
           pattern);
}

/// Adds a factor to the corner's upper triangle.
void add_globals_rows(const JacobianFactor& factor, const Block& corner) {
  if (factor.globals() == 0) return;
  multiply(corner.part(0, 0, factor.border.columns, factor.border.columns), Mode::add,
           factor.border.transposed(), factor.border, Pattern::upper_c);
}

/// Fills the chunk's rows of the chain, and sums its part of the corner's upper triangle. Returns its part of
/// the cost. Loops are left out.
double fill_chunk(const FactorGraph& graph, const Variables& values, const Chunk& chunk, const Chain& chain,
                  const Block& corner) {
  clear(corner);
  double cost = 0;
  // A state is cleared just before its first use, while that still saves a trip to memory.
  std::size_t cleared = chunk.begin;
  const auto clear_through = [&](std::size_t state) {
    for (; cleared <= state; ++cleared) {
      clear(chain.diagonal(cleared));
      if (cleared != chain.middle()) clear(chain.inward_coupling(cleared));
      clear(chain.border(cleared));
    }
  };
  const auto add_to_state = [&](const JacobianFactor& factor, std::size_t state, const Block& jacobian) {
    clear_through(state);
    const bool is_first = state == factor.state;
    const Pattern pattern = is_first ? Pattern::full : factor.next_transposed;
    add_own_rows(factor, state, jacobian, pattern, chain);
    // Of two neighbours, the one further from the middle has the coupling.
    if (!factor.is_between() || is_first != (factor.state < chain.middle())) return;
    multiply(factor.within(chain.coupling(factor.state)), Mode::add, jacobian.transposed(),
             is_first ? factor.by_next : factor.by_state, pattern);
  };
  const FactorSink add = [&](const JacobianFactor& factor) {
    if (factor.is_between() && factor.state + 1 < chunk.end)
      add_to_state(factor, factor.state + 1, factor.by_next);
    if (factor.state < chunk.begin) return;
    add_to_state(factor, factor.state, factor.by_state);
    add_globals_rows(factor, corner);
    cost += factor.cost;
  };
  for (const FactorSet* set : graph.factor_sets) {
    if (!set->closes_loops()) linearize_touching(*set, graph, values, chunk, add);
  }
  clear_through(chunk.end - 1);
  return cost;
}

/// Starts the corner with the prior of the globals' coordinates. Returns its cost.
double fill_global_priors(const Registry& registry, const Variables& values, const Block& corner) {
  clear(corner);
  double cost = 0;
  int row = 1;
  for (std::size_t k = 0; k < registry.globals.size(); ++k) {
    const Eigen::VectorXd& coordinates = values.globals[k];
    const Eigen::VectorXd mean = registry.globals[k].prior_mean();
    cost += coordinates.dot(coordinates / 2 - mean);
    for (int i = 0; i < mean.size(); ++i, ++row) {
      corner(row, 0) = coordinates(i) - mean(i);
      corner(row, row) = 1;
    }
  }
  return cost;
}

struct Half {
  Assembly assembly{0, true};
  Eigen::MatrixXd corner;
};

/// Fills and eliminates the states from one end to the middle. The first end also fills the middle.
Half assemble_from(Chain::End end, const FactorGraph& graph, const Variables& values, Chain& chain) {
  // Each batch is eliminated while it is still in the cache, and while the next one is filled.
  constexpr std::size_t kChunksPerBatch = 4;
  constexpr std::size_t kBatch = kChunksPerBatch * kStatesPerChunk;
  const std::size_t count = chain.length_from(end) + (end == Chain::kFirst ? 1 : 0);
  const int border = 1 + chain.globals();
  Half half{.corner = Eigen::MatrixXd::Zero(border, border)};
  BlockArray corners;
  corners.resize(kChunksPerBatch, border, border);
  std::array<double, kChunksPerBatch> costs{};
  const auto eliminate = [&](std::size_t states) {
    half.assembly.factorized = half.assembly.factorized && chain.eliminate_from(end, states);
  };
  for (std::size_t first = 0; first < count; first += kBatch) {
    const std::size_t chunks = chunk_count(std::min(kBatch, count - first), kStatesPerChunk);
    for_each_chunk(1 + chunks, 1, [&](Chunk task) {
      if (task.index == 0) return eliminate(first);
      const std::size_t i = task.index - 1;
      const std::size_t near = first + i * kStatesPerChunk;
      const std::size_t far = std::min(near + kStatesPerChunk, count);
      const Chunk chunk =
          end == Chain::kFirst ? Chunk{i, near, far} : Chunk{i, chain.states() - far, chain.states() - near};
      costs[i] = fill_chunk(graph, values, chunk, chain, corners[i]);
    });
    for (std::size_t i = 0; i < chunks; ++i) {
      half.assembly.cost += costs[i];
      mirror(corners[i]);
      half.corner += as_matrix(corners[i]);
    }
  }
  eliminate(chain.length_from(end));
  return half;
}

/// The loops come last and on one thread, because each writes to two distant states.
Assembly assemble_with_loops(const FactorGraph& graph, const Variables& values, Chain& chain) {
  const std::size_t chunks = chunk_count(chain.states(), kStatesPerChunk);
  BlockArray corners;
  corners.resize(chunks, 1 + chain.globals(), 1 + chain.globals());
  std::vector<double> costs(chunks);
  for_each_chunk(chain.states(), kStatesPerChunk, [&](Chunk chunk) {
    costs[chunk.index] = fill_chunk(graph, values, chunk, chain, corners[chunk.index]);
  });
  double cost = fill_global_priors(graph.registry, values, chain.corner());
  std::vector<Chain::Loop> loops;
  const FactorSink add = [&](const JacobianFactor& factor) {
    add_own_rows(factor, factor.state, factor.by_state, Pattern::full, chain);
    add_own_rows(factor, factor.next(), factor.by_next, Pattern::full, chain);
    add_globals_rows(factor, corners[0]);
    loops.push_back({factor.state, factor.next(),
                     as_matrix(factor.by_next).transpose().lazyProduct(as_matrix(factor.by_state))});
    cost += factor.cost;
  };
  for (const FactorSet* set : graph.factor_sets) {
    if (set->closes_loops()) set->linearize(graph, values, {0, 0, chain.states()}, add);
  }
  for (std::size_t k = 0; k < chunks; ++k) {
    cost += costs[k];
    mirror(corners[k]);
    as_matrix(chain.corner()) += as_matrix(corners[k]);
  }
  return {cost, chain.factorize(loops)};
}

}  // namespace

Assembly assemble(const FactorGraph& graph, const Variables& values, Chain& chain, Elimination order) {
  chain.resize(graph.stamps.size(), graph.registry.state_size(), graph.registry.border_size());
  if (graph.has_loops()) return assemble_with_loops(graph, values, chain);
  if (order == Elimination::from_both_ends) chain.meet_at(chain.states() / 2);
  std::array<Half, Chain::kEnds> halves;
  for_each_chunk(halves.size(), 1, [&](Chunk one) {
    halves.at(one.index) = assemble_from(static_cast<Chain::End>(one.index), graph, values, chain);
  });
  Assembly result{fill_global_priors(graph.registry, values, chain.corner()), true};
  for (const Half& half : halves) {
    result = {result.cost + half.assembly.cost, result.factorized && half.assembly.factorized};
    as_matrix(chain.corner()) += half.corner;
  }
  result.factorized = result.factorized && chain.eliminate_middle() && chain.finish();
  return result;
}

std::optional<Factorization> factorize(const FactorGraph& graph, const Variables& values, ChainPool& pool,
                                       Elimination order) {
  std::shared_ptr<Chain> chain = pool.take();
  pool.count_assembly();
  const Assembly assembly = assemble(graph, values, *chain, order);
  if (!assembly.factorized) return std::nullopt;
  return Factorization(std::move(chain), assembly.cost);
}

}  // namespace imu_batch

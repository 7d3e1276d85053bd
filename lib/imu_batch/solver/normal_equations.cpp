#include "imu_batch/solver/normal_equations.hpp"

#include <array>
#include <utility>

namespace imu_batch {
namespace {

/// Fills the chunk's rows of the chain, and sums its part of the corner. Returns its part of the cost.
double fill_chunk(const FactorGraph& graph, const Variables& values, const Chunk& chunk, const Chain& chain,
                  const Block& corner) {
  clear(corner);
  double cost = 0;
  // A state is cleared just before its first use, while that still saves a trip to memory.
  std::size_t cleared = chunk.begin;
  const auto clear_through = [&](std::size_t state) {
    for (; cleared <= state; ++cleared) {
      clear(chain.diagonal(cleared));
      clear(chain.coupling(cleared));
      clear(chain.border(cleared));
    }
  };
  const auto add_to_state = [&](const JacobianFactor& factor, std::size_t state, const Block& jacobian) {
    clear_through(state);
    multiply(factor.within(chain.diagonal(state)), Mode::add, jacobian.transposed(), jacobian);
    multiply(factor.rows_of(chain.border(state), factor.border.columns), Mode::add, jacobian.transposed(),
             factor.border);
  };
  const FactorSink add = [&](const JacobianFactor& factor) {
    if (factor.is_between() && factor.state + 1 < chunk.end)
      add_to_state(factor, factor.state + 1, factor.by_next);
    if (factor.state < chunk.begin) return;
    add_to_state(factor, factor.state, factor.by_state);
    if (factor.is_between()) {
      multiply(factor.within(chain.coupling(factor.state)), Mode::add, factor.by_state.transposed(),
               factor.by_next);
    }
    if (factor.globals() > 0) {
      multiply(corner.part(0, 0, factor.border.columns, factor.border.columns), Mode::add,
               factor.border.transposed(), factor.border);
    }
    cost += factor.cost;
  };
  for (const FactorSet* set : graph.factor_sets) linearize_touching(*set, graph, values, chunk, add);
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

}  // namespace

Assembly assemble(const FactorGraph& graph, const Variables& values, Chain& chain) {
  const std::size_t count = graph.stamps.size();
  const int globals = graph.registry.border_size();
  chain.resize(count, graph.registry.state_size(), globals);
  Assembly result{fill_global_priors(graph.registry, values, chain.corner()), true};

  // Each batch is eliminated while it is still in the cache, and while the next one is filled.
  constexpr std::size_t kChunksPerBatch = 8;
  constexpr std::size_t kBatch = kChunksPerBatch * kStatesPerChunk;
  BlockArray corners;
  corners.resize(kChunksPerBatch, 1 + globals, 1 + globals);
  std::array<double, kChunksPerBatch> costs{};
  std::size_t eliminated = 0;
  const auto eliminate_to = [&](std::size_t end) {
    result.factorized = result.factorized && chain.eliminate(std::exchange(eliminated, end), end);
  };
  for (std::size_t first = 0; first < count; first += kBatch) {
    const std::size_t last = std::min(count, first + kBatch);
    const std::size_t chunks = chunk_count(last - first, kStatesPerChunk);
    for_each_chunk(1 + chunks, 1, [&](Chunk task) {
      if (task.index == 0) {
        if (first > 0) eliminate_to(first - 1);
        return;
      }
      const std::size_t i = task.index - 1;
      const std::size_t begin = first + i * kStatesPerChunk;
      costs[i] =
          fill_chunk(graph, values, {i, begin, std::min(begin + kStatesPerChunk, last)}, chain, corners[i]);
    });
    for (std::size_t i = 0; i < chunks; ++i) {
      result.cost += costs[i];
      as_matrix(chain.corner()) += as_matrix(corners[i]);
    }
  }
  eliminate_to(count);
  result.factorized = result.factorized && chain.finish();
  return result;
}

}  // namespace imu_batch

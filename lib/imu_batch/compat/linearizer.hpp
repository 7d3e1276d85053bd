#pragma once

#include <functional>
#include <memory>

#include "imu_batch/compat/graph.hpp"
#include "imu_batch/linalg/chain.hpp"
#include "imu_batch/support/parallel.hpp"

namespace imu_batch {

/// One factor's whitened residual and Jacobians, weighted by the loss.
struct LinearFactor {
  enum class Kind { link, prior, drift, anchor };

  Kind kind;
  std::size_t index;  ///< In Graph::links or Graph::priors; for a drift factor, its later state.
  std::size_t state;  ///< The state of `by_state`; `by_next` belongs to the one after.
  int first_column;   ///< Where the Jacobians start within a state.
  Block by_state;
  Block by_next;  ///< No rows if the factor has one state.
  Block border;   ///< [residual, derivative by the calibration's coordinates]
  double weight;  ///< What the loss has done to the squared residual.
  double cost;

  /// The part of a block over two whole states that this factor touches.
  [[nodiscard]] Block within(const Block& states) const {
    return states.part(first_column, first_column, by_state.columns, by_state.columns);
  }
  /// The rows of a block over one whole state that this factor touches.
  [[nodiscard]] Block rows_of(const Block& block) const {
    return block.part(first_column, 0, by_state.columns, block.columns);
  }
};

namespace detail {
class GraphTranslation;
}

/// Linearises the factors of a graph at given values, as they are when it is made.
class Linearizer {
 public:
  Linearizer(const Graph& graph, const Values& values);

  /// Calls `use` on each factor that touches a state of the chunk, in a fixed order. A factor between two
  /// chunks is shown to both; it belongs to the one that holds its `state`. Safe to call in parallel.
  void visit(const Chunk& states, const std::function<void(const LinearFactor&)>& use) const;

 private:
  std::shared_ptr<const detail::GraphTranslation> translation_;
};

struct Linearization {
  double cost = 0;
  bool factorized = false;
};

/// Fills `chain` with the normal equations at `values`, and factorises them.
Linearization linearize(const Graph& graph, const Values& values, Chain& chain);

}  // namespace imu_batch

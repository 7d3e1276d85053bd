#pragma once

#include "imu_batch/solver/factor_graph.hpp"

namespace imu_batch {

/// Makes each entry of a state variable a random walk that starts at zero. Factor i leads to state i.
struct RandomWalkFactors final : FactorSet {
  StateVariableId variable;
  NoiseId density;  ///< The sigma that an entry gains in a second.

  void linearize(const FactorGraph& graph, const Variables& values, const Chunk& states,
                 const FactorSink& use) const override;
};

}  // namespace imu_batch

#pragma once

#include <optional>
#include "imu_batch/solver/factor_graph.hpp"
#include "imu_batch/solver/posterior.hpp"

namespace imu_batch {

struct Assembly {
  double cost = 0;
  bool factorized = false;  ///< False if the Hessian is not positive definite.
};

/// From both ends, two threads share the work. A RunningSum needs one direction.
enum class Elimination { from_both_ends, toward_the_last };

/// Fills `chain` with the normal equations at `values`, equation (8) of docs/internals/method.md, and
/// factorises them.
Assembly assemble(const FactorGraph& graph, const Variables& values, Chain& chain,
                  Elimination order = Elimination::from_both_ends);

/// The same in memory from the pool. Empty if the Hessian is not positive definite.
std::optional<Factorization> factorize(const FactorGraph& graph, const Variables& values, ChainPool& pool,
                                       Elimination order = Elimination::from_both_ends);

}  // namespace imu_batch

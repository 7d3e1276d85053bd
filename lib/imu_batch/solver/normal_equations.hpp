#pragma once

#include <optional>
#include "imu_batch/solver/factor_graph.hpp"
#include "imu_batch/solver/posterior.hpp"

namespace imu_batch {

struct Assembly {
  double cost = 0;
  bool factorized = false;  ///< False if the Hessian is not positive definite.
};

/// Fills `chain` with the normal equations at `values`, equation (8) of docs/method.md, and factorises them.
Assembly assemble(const FactorGraph& graph, const Variables& values, Chain& chain);

/// The same in memory from the pool. Empty if the Hessian is not positive definite.
std::optional<Factorization> factorize(const FactorGraph& graph, const Variables& values, ChainPool& pool);

}  // namespace imu_batch

#pragma once

#include "imu_batch/solver/factor_graph.hpp"

namespace imu_batch {

struct Assembly {
  double cost = 0;
  bool factorized = false;  ///< False if the Hessian is not positive definite.
};

/// Fills `chain` with the normal equations at `values`, equation (7) of docs/method.md, and factorises them.
Assembly assemble(const FactorGraph& graph, const Variables& values, Chain& chain);

}  // namespace imu_batch

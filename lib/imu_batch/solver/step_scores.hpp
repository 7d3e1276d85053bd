#pragma once

#include "imu_batch/choice/evidence.hpp"
#include "imu_batch/solver/factor_graph.hpp"

namespace imu_batch {

/// The derivative of a factor's whitened residual by some variables that the graph does not have.
using FurtherColumns = std::function<Eigen::MatrixXd(const JacobianFactor&)>;

/// What the data say about such variables if they act on the factors of one set from some factor on, for each
/// of its factors. That is the statistic of a step at every time, from one backward pass. `use` gets that
/// factor's index and the score. Both functions are called in parallel, and in no set order.
///
/// The factors of `set` depend on one state each. The factorisation is that at `values`, eliminated toward
/// the last state. The values need not be the optimum: the scores are those of the linearised graph at its
/// own.
void score_steps(const FactorGraph& graph, const Variables& values, const Factorization& factorization,
                 const FactorSet& set, int size, const FurtherColumns& columns_of,
                 const std::function<void(std::size_t, const BlockScore&)>& use);

}  // namespace imu_batch

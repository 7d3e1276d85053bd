#pragma once

#include "imu_batch/solver/factor_graph.hpp"

namespace imu_batch {

/// The states whose part of the decrement is above `least`, in rising order.
std::vector<std::size_t> unsettled_states(const Factorization& factorization, double least);

/// Under a robust loss, most Gauss-Newton steps are spent on a few places where borderline measurements
/// slowly gain or lose their weight. This takes those steps on the states near such places alone, with all
/// other states and the globals held, until no state's part of the decrement is above `least`.
///
/// It does nothing if the places cover most of the graph, which must have no loops. Returns whether `values`
/// have moved.
bool relax_locally(const FactorGraph& graph, std::vector<std::size_t> unsettled, double least,
                   Variables& values);

}  // namespace imu_batch

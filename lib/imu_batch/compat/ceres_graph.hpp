#pragma once

#include <ceres/problem.h>

#include <memory>

#include "imu_batch/compat/graph.hpp"
#include "imu_batch/solver/ceres_blocks.hpp"

namespace imu_batch {

/// A graph as a Ceres problem, with its own copy of the values.
class CeresGraph {
 public:
  CeresGraph(const Graph& graph, const Values& values);

  ceres::Problem& problem();
  [[nodiscard]] Values values() const;

  /// The parameter blocks of state i, in the order of its tangent vector and without the drift.
  std::vector<double*> state_blocks(std::size_t i);

 private:
  struct Parts;
  std::shared_ptr<Parts> parts_;
};

}  // namespace imu_batch

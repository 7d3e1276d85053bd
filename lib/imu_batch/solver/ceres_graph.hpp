#pragma once

#include <ceres/problem.h>

#include <memory>

#include "imu_batch/solver/ceres_blocks.hpp"
#include "imu_batch/solver/graph.hpp"

namespace imu_batch {

/// A graph as a Ceres problem, with its own copy of the values. The graph must outlive it.
class CeresGraph {
 public:
  CeresGraph(const Graph& graph, const Values& values);

  ceres::Problem& problem() { return problem_; }
  [[nodiscard]] Values values() const;

  /// The parameter blocks of state i, in the order of its tangent vector and without the drift.
  std::vector<double*> state_blocks(std::size_t i);

 private:
  std::vector<double*> nav_blocks(std::size_t i);
  void add_link(std::size_t i);

  const Graph& graph_;
  bool split_;  ///< Whether pose and velocity are separate blocks.
  std::vector<NavBlock> navs_;
  std::vector<BiasBlock> biases_;
  std::vector<Vector6> drifts_;
  Eigen::VectorXd calibration_;
  ceres::Problem problem_;
};

}  // namespace imu_batch

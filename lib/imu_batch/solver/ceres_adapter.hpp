#pragma once

#include <ceres/problem.h>

#include <mutex>

#include "imu_batch/solver/ceres_blocks.hpp"
#include "imu_batch/solver/factor_graph.hpp"

namespace imu_batch {

/// Any graph as a Ceres problem, with its own copy of the values and a residual block for each factor.
/// The graph must outlive it.
class CeresAdapter {
 public:
  CeresAdapter(const FactorGraph& graph, const Variables& values);

  ceres::Problem& problem() { return problem_; }
  [[nodiscard]] Variables values() const;

  /// The parameter blocks of the IMU's state i, in the order of its tangent vector.
  std::vector<double*> state_blocks(std::size_t i);

 private:
  class Cost;
  /// A parameter block, and where its tangent vector lies within a state or within the border.
  struct ParameterBlock {
    double* data;
    int size;
    Segment tangent;
    double* mirror;  ///< The same numbers in the mirror; null for a part of an ImuState.
  };
  std::vector<ParameterBlock> blocks_of_state(std::size_t i, const Segment& entries);
  std::vector<ParameterBlock> blocks_of_border(int coordinates);

  const FactorGraph& graph_;
  std::vector<NavBlock> navs_;
  std::vector<BiasBlock> biases_;
  Variables values_;  ///< Ceres works on its state variables and globals.
  /// A cost function copies its parameters here, for its FactorSet to read.
  Variables mirror_;
  std::mutex mirror_mutex_;
  ceres::Problem problem_;
};

/// Runs Ceres's trust region from `values`. It leaves the summary's `determined` to the caller.
SolverSummary optimize_with_ceres(const FactorGraph& graph, Variables& values, const SolverOptions& options);

}  // namespace imu_batch

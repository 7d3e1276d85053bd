#include "imu_batch/solver/ceres_solve.hpp"

#include <ceres/iteration_callback.h>
#include <ceres/solver.h>

#include "imu_batch/solver/ceres_graph.hpp"

namespace imu_batch {
namespace {

/// Ceres's own tolerances are relative to the cost and to the size of the parameters. This one is that
/// of the Gauss-Newton path: it stops once a good step gains less than a given amount.
class SmallGain final : public ceres::IterationCallback {
 public:
  explicit SmallGain(double limit) : limit_(limit) {}

  ceres::CallbackReturnType operator()(const ceres::IterationSummary& step) override {
    const bool small = step.iteration > 0 && step.step_is_successful && step.cost_change < limit_;
    return small ? ceres::SOLVER_TERMINATE_SUCCESSFULLY : ceres::SOLVER_CONTINUE;
  }

 private:
  double limit_;
};

}  // namespace

SolverSummary solve_with_ceres(const Graph& graph, Values& values, const SolverOptions& options) {
  CeresGraph problem(graph, values);
  SmallGain small_gain(options.tolerance * static_cast<double>(graph.stamps.size()) / 2);
  ceres::Solver::Options settings;
  settings.linear_solver_type = ceres::SPARSE_NORMAL_CHOLESKY;
  settings.max_num_iterations = options.max_iterations;
  // The IMU factors are so stiff that any noticeable damping freezes the slow modes of the chain.
  settings.initial_trust_region_radius = 1e14;
  settings.max_trust_region_radius = 1e20;
  settings.function_tolerance = 1e-14;
  settings.parameter_tolerance = 1e-14;
  settings.callbacks.push_back(&small_gain);
  settings.logging_type = ceres::SILENT;
  settings.num_threads = 1;  // With more, Ceres's sums depend on their number.
  ceres::Solver::Summary outcome;
  ceres::Solve(settings, &problem.problem(), &outcome);
  values = problem.values();
  return {.by_ceres = true,
          .converged = outcome.termination_type == ceres::CONVERGENCE ||
                       outcome.termination_type == ceres::USER_SUCCESS,
          .iterations = std::max(static_cast<int>(outcome.iterations.size()) - 1, 0),
          .cost = outcome.final_cost};
}

}  // namespace imu_batch

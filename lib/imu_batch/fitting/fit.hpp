#pragma once

#include <functional>
#include "imu_batch/model/joint_model.hpp"

namespace imu_batch {

/// The one loop that moves a model to its optimum. Each pass does the first of these that is due:
///
///  1. A Gauss-Newton step of the states, while the graph is too far from linear to look ahead.
///  2. A step of the noise levels and of the IMU links' weights, from the residuals that the next
///     Gauss-Newton step predicts. The states take that step too.
///  3. New state times, integrations and robust thresholds for the measurements that are stale.
///  4. A Gauss-Newton step, while it is longer than the tolerance.
///
/// The fit has converged when none of them is due.
///
///     const FitResult result = fit(model, {.solver = options.solver, .tunes_noise = true});
///     if (result.has_converged()) use(model.values());

struct FitOptions {
  /// `max_iterations` bounds the Gauss-Newton steps, and kMaxTuningIterations those of the noise.
  SolverOptions solver{};
  bool tunes_noise = false;   ///< Needs a tunable graph. The links are weighed too then.
  bool weighs_links = false;  ///< See noise/heavy_tails.hpp.
  /// Called with the covariance of the globals near the optimum. It may change the model, and returns whether
  /// it did.
  std::function<bool(const Eigen::MatrixXd&)> review = [](const Eigen::MatrixXd&) { return false; };
  Progress progress = [](std::string_view, double) {};
};

struct FitResult {
  Factorization factorization;  ///< At the model's values.
  SolverSummary solver;
  int noise_steps = 0;
  bool noise_has_settled = true;
  bool links_have_settled = true;

  [[nodiscard]] bool has_converged() const {
    return solver.converged && noise_has_settled && links_have_settled;
  }
};

/// Throws if the result is not determined.
FitResult fit(JointModel& model, const FitOptions& options);

/// The marginal likelihood by which two fits of the same rows are compared. `result` is the model's last fit.
/// If that has not converged, it gets no credit for the gain that its next step promises: a wrong model never
/// keeps that promise.
double achieved_log_likelihood(const JointModel& model, const FitResult& result);

}  // namespace imu_batch

#include "imu_batch/estimation/solve_model.hpp"

#include "imu_batch/calibration/imu_intrinsics.hpp"
#include "imu_batch/solver/optimize.hpp"

namespace imu_batch {
namespace {

struct PrecisionThresholds {
  /// The solver's tolerances, before the last step. That leaves a hundredth of either, mostly at outliers.
  double residuals = 10;
  double decisions = 0.03;
  /// A factor on the user's: ten times the step's length.
  double rough = 100;
};
constexpr PrecisionThresholds kPrecision;

}  // namespace

FitOptions fit_options(JointModel& model, Precision precision, Warnings& warnings) {
  FitOptions options{model.options().solver};
  if (precision == Precision::rough) options.solver.tolerance *= kPrecision.rough;
  if (precision == Precision::decisions) options.solver.tolerance = kPrecision.decisions;
  if (precision == Precision::residuals) options.solver.tolerance = kPrecision.residuals;
  options.review = [&model, &warnings](const Eigen::MatrixXd& global_covariance) {
    return bound_intrinsics(model, global_covariance, warnings);
  };
  return options;
}

Factorization solve_model(JointModel& model, Precision precision, SolverSummary& so_far, Warnings& warnings) {
  FitResult result = fit(model, fit_options(model, precision, warnings));
  result.solver.iterations += so_far.iterations;
  so_far = result.solver;
  if (precision < Precision::rough) {
    Variables stepped;
    take_step(model.graph(), model.values(), result.factorization.step(), stepped);
    model.move_to(std::move(stepped));
    ++so_far.iterations;
  }
  return std::move(result.factorization);
}

}  // namespace imu_batch

#include "imu_batch/calibration/scale.hpp"

#include "imu_batch/diagnostics/fit.hpp"

namespace imu_batch {
namespace {

/// The n above, for a problem whose chain is inverted.
double position_freedom(const Problem& problem) {
  EstimateSummary summary;
  measure_fit(problem, summary);
  const FitStatistic& positions = summary.fit[kPositionSigma];
  return positions.rows - positions.expected - 3 * static_cast<double>(summary.rejected());
}

}  // namespace

void centre_scale(Problem& problem) {
  const double in_doubt = std::max(1 - 1 / square(problem.noise().levels(kAccelNoise)), 0.0);
  problem.chain().invert();
  problem.set_scale_pull(in_doubt * position_freedom(problem) / 2);
}

void widen_scale(Problem& problem) {
  const Eigen::VectorXd direction = problem.graph().calibration.basis.row(kLogScale);
  const double variance = direction.dot(problem.chain().global_covariance() * direction);
  // A uniform distribution's variance is a third of its half-width squared.
  problem.chain().widen_globals(direction, variance + square(problem.graph().scale_pull * variance) / 3);
}

void check_scale(Problem& problem, Warnings& warnings) {
  const double freedom = position_freedom(problem);
  const std::optional<Problem::Probe> probe = problem.probe(CalibrationMove::Unit(kLogScale));
  if (!probe) return;
  const double bias = probe->step < 0 ? freedom * square(probe->sigma) : 0;
  if (std::abs(probe->step) < 5 * probe->sigma + bias) return;
  if (probe->step > 0.9) {
    throw estimate_error(
        "the priors move against what the accelerometer measured: an axis is mirrored, or "
        "calibration.gravity is wrong and held fixed");
  }
  // The residual is linear in one over the scale.
  const std::string finding = fmt::format(
      "the priors move {:.3f} times as far as the IMU says: their scale is not metric. Estimate it with "
      "--set estimate.scale=true",
      1 - probe->step);
  if (std::abs(probe->step) > 0.1) throw estimate_error("{}, unless an axis is mirrored", finding);
  if (std::abs(probe->step) > 0.03) warnings.push_back(finding);
}

}  // namespace imu_batch

#include "imu_batch/calibration/scale.hpp"

#include "imu_batch/diagnostics/summarize.hpp"

namespace imu_batch {
namespace {

/// For a scale that is held. Steps are relative errors of it.
struct ScaleThresholds {
  /// A step within this many of its sigmas is chance. It is generous, as the priors' errors are not Gaussian.
  double significant_sigmas = 5;
  /// Metric priors with smooth errors seem off by up to about 1.4%. Twice that is worth a warning.
  double notable_step = 0.03;
  /// From here on the velocities and biases are of no use.
  double fatal_step = 0.1;
  /// A step of 1 would mean that the priors stand still, and more that they move the other way.
  double reversed_step = 0.9;
};
constexpr ScaleThresholds kScale;

/// The n of the header, for a model whose chain is inverted.
double position_freedom(const JointModel& model, std::size_t source) {
  EstimateSummary summary;
  std::vector<SourceSummary> sources;
  summarize(model, summary, sources);
  const FitStatistic& positions = sources[source].fit[kPositionHalf];
  return positions.rows - positions.expected -
         3 * static_cast<double>(count_rejected(sources[source].priors));
}

}  // namespace

void centre_scale(JointModel& model, std::size_t source) {
  const double accelerometer_level = model.imu().noise(model.registry()).levels(kAccelNoise);
  const double in_doubt = std::max(1 - 1 / square(accelerometer_level), 0.0);
  model.chain().invert();
  model.registry()[model.calibration_variable(source).id()].pull(kLogScale) =
      in_doubt * position_freedom(model, source) / 2;
}

double widen_scale(JointModel& model, std::size_t source) {
  const GlobalId id = model.calibration_variable(source).id();
  const GlobalVariable& calibration = model.registry()[id];
  const Segment coordinates = model.registry().segment(id);
  Eigen::VectorXd direction = Eigen::VectorXd::Zero(model.chain().globals());
  direction.segment(coordinates.first, coordinates.size) = calibration.basis.row(kLogScale);
  const double variance = direction.dot(model.chain().global_covariance() * direction);
  const double shift = calibration.pull(kLogScale) * variance;
  // A uniform distribution's variance is a third of its half-width squared.
  model.chain().widen_globals(direction, variance + square(shift) / 3);
  return std::expm1(shift);
}

void check_scale(JointModel& model, std::size_t source, Warnings& warnings) {
  const auto probe = model.probe(model.calibration_variable(source).id(), CalibrationMove::Unit(kLogScale));
  if (!probe) return;
  const double excess = std::abs(probe->step) - kScale.significant_sigmas * probe->sigma;
  if (excess < 0 || std::abs(probe->step) <= kScale.notable_step) return;
  if (probe->step < 0) {
    model.factorize();
    model.chain().invert();
    if (excess < position_freedom(model, source) * square(probe->sigma)) return;
  }
  if (probe->step > kScale.reversed_step) {
    throw estimate_error(
        "the priors move against what the accelerometer measured: an axis is mirrored, or "
        "calibration.gravity is wrong and held fixed");
  }
  // The residual is linear in one over the scale.
  const std::string finding = fmt::format(
      "the priors move {:.3f} times as far as the IMU says: their scale is not metric. Estimate it with "
      "--set estimate.scale=true",
      1 - probe->step);
  if (std::abs(probe->step) > kScale.fatal_step)
    throw estimate_error("{}, unless an axis is mirrored", finding);
  warnings.push_back(finding);
}

}  // namespace imu_batch

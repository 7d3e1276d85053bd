#include "imu_batch/calibration/scale.hpp"

#include "imu_batch/api/ranges.hpp"
#include "imu_batch/choice/evidence.hpp"
#include "imu_batch/diagnostics/summarize.hpp"

namespace imu_batch {
namespace {

/// For a scale that is held. Steps are relative errors of it.
struct ScaleThresholds {
  /// The sigma by which metric positions seem off, because their errors are smooth. Up to 1.4% has been seen.
  double metric_sigma = 0.006;
  /// From here on the velocities and biases are of no use.
  double fatal_step = 0.1;
  /// A step of 1 would mean that the priors stand still, and more that they move the other way.
  double reversed_step = 0.9;
};
constexpr ScaleThresholds kScale;

/// The n of the header.
double position_freedom(const JointModel& model, const Covariance& covariance, std::size_t source) {
  EstimateSummary summary;
  std::vector<SourceSummary> sources;
  summarize(model, covariance, summary, sources);
  const FitStatistic& positions = sources[source].fit[kPositionHalf];
  return positions.rows - positions.expected -
         3 * static_cast<double>(count_rejected(sources[source].priors));
}

}  // namespace

bool scale_rests_on_imu(const JointModel& model) {
  for (std::size_t k = 0; k < model.sources(); ++k) {
    if (!model.source(k).options.estimate_scale) return false;
  }
  return std::none_of(model.sensors().begin(), model.sensors().end(), [](const SensorMeasurement* sensor) {
    return RangeModel::of(sensor->sensor()) != nullptr;
  });
}

void centre_scale(JointModel& model, const Covariance& covariance, std::size_t source) {
  const double accelerometer_level = model.imu().noise(model.registry()).levels(kAccelNoise);
  const double in_doubt = std::max(1 - 1 / square(accelerometer_level), 0.0);

  model.registry()[model.calibration_variable(source).id()].pull(kLogScale) =
      in_doubt * position_freedom(model, covariance, source) / 2;
}

double widen_scale(const JointModel& model, Factorization& factorization, std::size_t source) {
  const GlobalId id = model.calibration_variable(source).id();
  const GlobalVariable& calibration = model.registry()[id];
  const Segment coordinates = model.registry().segment(id);
  Eigen::VectorXd direction = Eigen::VectorXd::Zero(factorization.globals());
  direction.segment(coordinates.first, coordinates.size) = calibration.basis.row(kLogScale);
  const double variance = direction.dot(factorization.global_covariance() * direction);
  const double shift = calibration.pull(kLogScale) * variance;
  // A uniform distribution's variance is a third of its half-width squared.
  factorization.widen_globals(direction, variance + square(shift) / 3);
  return std::expm1(shift);
}

Findings check_scale(JointModel& model, std::size_t source) {
  const auto probe = model.probe(model.calibration_variable(source).id(), CalibrationMove::Unit(kLogScale));
  if (!probe) return {};
  const auto evidence_of = [&](double step) {
    return log_evidence_of_any_size(square(step) / (square(probe->sigma) + square(kScale.metric_sigma)));
  };
  double unexplained = std::abs(probe->step);
  // Smooth errors of the positions pull the scale down by up to n sigma^2; see the header.
  if (probe->step < 0 && weigh(Alternative::scale, {}, evidence_of(unexplained)).taken)
    unexplained -= position_freedom(model, model.factorize().invert(), source) * square(probe->sigma);
  if (!model.decide(Alternative::scale, model.name(source), evidence_of(std::max(unexplained, 0.0))))
    return {};
  if (probe->step > kScale.reversed_step) {
    return {{Outcome::refused,
             "its positions move against what the accelerometer measured, so the result would be wrong. "
             "Check both for a mirrored axis, and any calibration.gravity that is held fixed"}};
  }
  // The residual is linear in one over the scale.
  const std::string finding = fmt::format(
      "its positions move {:.3f} times as far as the IMU says, so their scale is not metric, and the result "
      "has that error too. Estimate it with --set estimate.scale=true",
      1 - probe->step);
  if (std::abs(probe->step) > kScale.fatal_step)
    return {{Outcome::refused, finding + ", unless an axis is mirrored"}};
  return {{Outcome::doubtful, finding}};
}

}  // namespace imu_batch

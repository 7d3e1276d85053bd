#include "imu_batch/calibration/source_calibration.hpp"

#include "imu_batch/api/source_messages.hpp"
#include "imu_batch/choice/evidence.hpp"
#include "imu_batch/solver/marginals.hpp"

namespace imu_batch {

namespace {

struct ClockPriorThresholds {
  /// The sigma of the rate's prior with `auto`: the tolerance of a cheap crystal.
  double crystal_rate_sigma = 1e-4;
  /// The data may choose one this many times as wide instead.
  double wider_rate_prior = 10;
  /// With `true`, or around a rate that screening has found: that of a chip's own oscillator.
  double loose_rate_sigma = 1e-2;
  /// In s, of a step's size around screening's value, which is far better than that.
  double step_sigma = 0.05;
};
constexpr ClockPriorThresholds kClockPrior;

}  // namespace

SourceCalibration::SourceCalibration(JointModel& model, std::size_t source, const Alignment& alignment)
    : source_(source),
      choice_(model.poses(source).options(), alignment, model.poses(source).track().has_attitude) {
  model.record_for(source, alignment.decisions);
  const EstimatorOptions& options = model.source(source).options;
  double rate_sigma = 0;
  if (options.estimate_clock_rate == Estimate::yes || alignment.clock.rate != 0) {
    rate_sigma = kClockPrior.loose_rate_sigma;
  } else if (estimates_clock_rate(options) && choice_.is_free(kClockOffset)) {
    rate_sigma = kClockPrior.crystal_rate_sigma;
  }
  if (rate_sigma > 0) rate_status_ = CalibrationStatus::estimated;
  model.set_clock(alignment.clock, rate_sigma, kClockPrior.step_sigma, source);
  model.set_calibration(choice_.space(alignment.calibration), source);
}

/// A rate that no crystal has gets a wider prior. If the data show no rate and the time offset stays as
/// given, the source and the IMU share one clock, and the rate is held at zero.
void SourceCalibration::narrow_clock(JointModel& model, double rate_sigma) {
  const double prior_sigma = kClockPrior.crystal_rate_sigma;
  if (rate_status_ != CalibrationStatus::estimated ||
      model.registry()[model.clock_variable(source_).id()].basis(0, 0) != prior_sigma)
    return;
  PriorClock clock = model.clock(source_);
  const BlockScore score =
      BlockScore::from_posterior(Eigen::VectorXd::Constant(1, clock.rate / prior_sigma),
                                 Eigen::MatrixXd::Constant(1, 1, square(rate_sigma / prior_sigma)));
  const std::string& name = model.name(source_);
  if (model.decide(Alternative::unexpected_clock_rate, name,
                   log_evidence(score, kClockPrior.wider_rate_prior) - log_evidence(score, 1))) {
    model.set_clock(clock, kClockPrior.wider_rate_prior * prior_sigma, kClockPrior.step_sigma, source_);
  } else if (!choice_.is_free(kClockOffset) &&
             !model.decide(Alternative::clock_rate, name, log_evidence(score, 1))) {
    rate_status_ = CalibrationStatus::kept;
    kept_rate_sigma_ = rate_sigma;
    clock.rate = 0;
    model.set_clock(clock, 0, kClockPrior.step_sigma, source_);
  }
}

void SourceCalibration::narrow(JointModel& model, const Eigen::MatrixXd& global_covariance) {
  const CalibrationVariable& variable = model.calibration_variable(source_);
  const auto space =
      choice_.narrow(variable.space(model.registry()), model.values()[variable.id()],
                     global_marginal(global_covariance, model.registry().segment(variable.id())));
  model.record_for(source_, choice_.decisions());
  narrow_clock(model,
               value_sigmas(model.registry(), global_covariance, model.clock_variable(source_).id())(0));
  if (!space) return;
  model.set_calibration(*space, source_);
  model.set_basis(variable.id(), space->basis, choice_.coordinates());
}

Eigen::Index SourceCalibration::open_considered(JointModel& model) const {
  const CalibrationSpace::Columns considered = choice_.doubt().sigmas;
  if (considered.cols() == 0) return 0;
  const GlobalId id = model.calibration_variable(source_).id();
  const Eigen::Index free = model.registry()[id].size();
  Eigen::MatrixXd basis(kCalibrationSize, free + considered.cols());
  basis << model.registry()[id].basis, considered;
  Eigen::VectorXd coordinates = Eigen::VectorXd::Zero(basis.cols());
  coordinates.head(free) = model.values()[id];
  model.set_basis(id, basis, coordinates);
  return considered.cols();
}

void SourceCalibration::set_consider_covariance(const JointModel& model, Factorization& factorization) const {
  const Eigen::MatrixXd correlation = choice_.doubt().correlation;
  const int end = model.registry().segment(model.calibration_variable(source_).id()).end();
  if (correlation.rows() > 0)
    factorization.set_global_marginal(end - static_cast<int>(correlation.rows()), correlation);
}

CalibrationResult SourceCalibration::result(const JointModel& model, const Covariance& covariance,
                                            Warnings& warnings) const {
  const CalibrationVariable& variable = model.calibration_variable(source_);
  CalibrationResult found;
  on_behalf_of(model.name(source_), warnings, [&](Warnings& own) {
    found = choice_.result(variable.space(model.registry()), model.values()[variable.id()],
                           global_marginal(covariance.of_globals(), model.registry().segment(variable.id())),
                           own);
  });
  return found;
}

ClockResult SourceCalibration::clock_result(const JointModel& model, const Covariance& covariance) const {
  const Eigen::VectorXd sigmas =
      value_sigmas(model.registry(), covariance.of_globals(), model.clock_variable(source_).id());
  return {model.clock(source_),
          rate_status_,
          std::max(sigmas(0), kept_rate_sigma_),
          {sigmas.begin() + 1, sigmas.end()}};
}

}  // namespace imu_batch

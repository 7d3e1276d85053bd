#include "imu_batch/calibration/clock_choice.hpp"

#include "imu_batch/calibration/prior_evidence.hpp"
#include "imu_batch/solver/marginals.hpp"

namespace imu_batch {
namespace {

struct ClockChoiceThresholds {
  /// The sigma of the rate's prior with `auto`: the tolerance of a cheap crystal.
  double crystal_rate_sigma = 1e-4;
  /// The data may choose one this many times as wide instead, against the logarithm of these odds.
  double wider_rate_prior = 10;
  double log_odds_against_wider = 2;
  /// With `true`, or around a rate that screening has found: that of a chip's own oscillator.
  double loose_rate_sigma = 1e-2;
  /// In s, of a step's size around screening's value, which is far better than that.
  double step_sigma = 0.05;
};
constexpr ClockChoiceThresholds kClockChoice;

}  // namespace

void ClockChoice::open(JointModel& model, const PriorClock& start, bool offset_is_free) {
  const bool insisted = model.poses(source_).options().estimate_clock_rate == Estimate::yes;
  double sigma = 0;
  if (insisted || start.rate != 0) {
    sigma = kClockChoice.loose_rate_sigma;
  } else if (estimates_clock_rate(model.poses(source_).options()) && offset_is_free) {
    sigma = kClockChoice.crystal_rate_sigma;
  }
  status_ = sigma > 0 ? CalibrationStatus::estimated : CalibrationStatus::given;
  model.set_clock(start, sigma, kClockChoice.step_sigma, source_);
}

void ClockChoice::narrow(JointModel& model, bool offset_is_free) {
  if (status_ != CalibrationStatus::estimated ||
      model.poses(source_).options().estimate_clock_rate != Estimate::automatic)
    return;
  const double prior_sigma = model.registry()[model.clock_variable(source_).id()].basis(0, 0);
  if (prior_sigma != kClockChoice.crystal_rate_sigma) return;
  ClockResult found = result(model);
  // What the data say without the prior.
  const double information = std::max(1 / square(found.rate_sigma) - 1 / square(prior_sigma), 1e-9);
  const double rate = found.value.rate / square(found.rate_sigma) / information;
  const double evidence = evidence_for_width(
      kClockChoice.wider_rate_prior, Eigen::VectorXd::Constant(1, found.value.rate / prior_sigma),
      Eigen::MatrixXd::Constant(1, 1, square(found.rate_sigma / prior_sigma)));
  if (evidence > kClockChoice.log_odds_against_wider) {
    model.set_clock(found.value, kClockChoice.wider_rate_prior * prior_sigma, kClockChoice.step_sigma,
                    source_);
  } else if (!offset_is_free && square(rate) * information < kChiSquare999[1]) {
    status_ = CalibrationStatus::kept;
    kept_sigma_ = found.rate_sigma;
    found.value.rate = 0;
    model.set_clock(found.value, 0, kClockChoice.step_sigma, source_);
  }
}

ClockResult ClockChoice::result(const JointModel& model) const {
  const Eigen::VectorXd sigmas =
      value_sigmas(model.registry(), model.chain(), model.clock_variable(source_).id());
  return {
      model.clock(source_), status_, std::max(sigmas(0), kept_sigma_), {sigmas.begin() + 1, sigmas.end()}};
}

}  // namespace imu_batch

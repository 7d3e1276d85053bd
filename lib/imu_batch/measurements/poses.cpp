#include "imu_batch/measurements/poses.hpp"

#include "imu_batch/measurements/interval.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {
namespace {

struct PoseThresholds {
  /// A prior is carried to its state at constant velocity and rate. The states are placed anew when the time
  /// offset has moved by more than this, over which even 1 g bends a path by only 5 micrometres.
  Stamp longest_lead = kMillisecond;
  /// While tuning, where that error of 0.08 mm is still below the least sigma.
  Stamp longest_tuning_lead = 4 * kMillisecond;
  /// In m or rad. Priors that are themselves a smoother's output look free of noise, and would be trusted
  /// until the solver fails. No pose sensor is better than this.
  double least_sigma = 1e-4;
  /// Unless the user says so: tuning may always go down to this share of the given sigma.
  double least_share_of_given = 0.1;
  /// The sigma of the log-normal prior on the correlated level and its time, in natural logarithms. It is
  /// narrower than a white sigma's, because the data often say little about either.
  double correlated_log_sigma = 1.5;
  /// The graph is solved again if the loss's threshold would fall below this share of the one that it was
  /// solved with. A smaller change moves few priors across it.
  double settled_loss_share = 0.8;
};
constexpr PoseThresholds kPoses;

}  // namespace

PoseMeasurement::PoseMeasurement(const Recording& recording, const EstimatorOptions& options,
                                 const PoseNoiseModel& given, const ClockVariable& clock)
    : recording_(recording), options_(options), given_(given) {
  factors_.has_attitude = recording.priors.has_attitude;
  factors_.loss.kind = options.loss;
  factors_.clock = &clock;
  correlated_error_.observations = &factors_;
}

void PoseMeasurement::declare(FactorGraph& graph, const CalibrationVariable& calibration) {
  factors_.calibration = &calibration;
  Registry& registry = graph.registry;
  for (int half = 0; half < kPoseHalves; ++half) {
    NoiseIds& ids = noise_ids_.at(half);
    NoiseParameter parameter;
    parameter.tuned = is_tuned(options_, half, factors_.has_attitude);
    parameter.expected_level = given_.at(half).white;
    factors_.white_noise.at(half) = ids.white = registry.add(parameter);

    parameter.log_sigma_below = parameter.log_sigma_above = kPoses.correlated_log_sigma;
    parameter.role = NoiseParameter::Role::correlation_time;
    parameter.expected_level = given_.at(half).time;
    ids.time = registry.add(parameter);

    parameter.role = NoiseParameter::Role::optional_sigma;
    parameter.correlation_time = ids.time;
    ids.correlated = registry.add(parameter);
  }
  set_noise(registry, given_);
  factors_.correlated_error = correlated_error_.variable = registry.add(StateVariable{});
  graph.factor_sets.insert(graph.factor_sets.end(), {&factors_, &correlated_error_});
}

PoseNoiseModel PoseMeasurement::noise(const Registry& registry) const {
  PoseNoiseModel model;
  for (int half = 0; half < kPoseHalves; ++half) {
    const NoiseIds& ids = noise_ids_.at(half);
    model.at(half) = {given_.at(half).given_sigma, registry[ids.white].level, registry[ids.correlated].level,
                      registry[ids.time].level, registry[ids.white].widening};
  }
  return model;
}

void PoseMeasurement::set_noise(Registry& registry, const PoseNoiseModel& noise) {
  for (int half = 0; half < kPoseHalves; ++half) {
    const NoiseIds& ids = noise_ids_.at(half);
    const PriorErrorModel& error = noise.at(half);
    given_.at(half).given_sigma = error.given_sigma;
    registry[ids.white].level = error.white;
    registry[ids.white].widening = error.widening;
    registry[ids.correlated].level = error.correlated;
    registry[ids.time].level = error.time;
  }
}

std::vector<Stamp> PoseMeasurement::keyframes(const FactorGraph& graph, const Variables& values) {
  placed_offset_ = factors_.calibration->at(graph.registry, values).value.time_offset;
  placed_clock_ = factors_.clock->at(graph.registry, values);
  const Span covered = recording_.imu.span();
  used_.clear();
  std::vector<Stamp> stamps;
  for (const Prior* prior : candidates_) {
    const Stamp stamp = placed(prior->stamp);
    // Next to a step of the clock, a prior's side of it is in doubt if it lands before the one before it.
    if (!covered.contains(stamp) || (!stamps.empty() && stamp <= stamps.back())) continue;
    used_.push_back(prior);
    stamps.push_back(stamp);
  }
  if (used_.size() < 2) {
    throw input_error("fewer than two priors ({}) lie within the IMU's span ({})",
                      recording_.priors.span().shifted(placed_offset_).text(), covered.text());
  }
  return stamps;
}

void PoseMeasurement::place(const FactorGraph& graph) {
  factors_.priors.clear();
  factors_.priors.reserve(used_.size());
  for (const Prior* prior : used_) {
    factors_.priors.push_back(
        {graph.nearest_state(placed(prior->stamp)),
         prior->stamp,
         {prior->pose.rotation, prior->pose.position - factors_.calibration->origin()}});
  }
}

void PoseMeasurement::attach(FactorGraph& graph, const Variables& values) {
  for (PriorTerm& prior : factors_.priors)
    prior.rate = smooth_rate(recording_.imu, graph.stamps[prior.state], values.states[prior.state].bias);

  const double scale = factors_.calibration->at(graph.registry, values).value.scale;
  for (int half = 0; half < kPoseHalves; ++half) {
    const double given_sigma = (half == kPositionHalf ? scale : 1) * given_.at(half).given_sigma.mean();
    graph.registry[noise_ids_.at(half).white].lowest_level =
        std::min(kPoses.least_sigma / given_sigma, kPoses.least_share_of_given);
    // A correlated error that is faster than the priors could not be told from white noise.
    graph.registry[noise_ids_.at(half).time].lowest_level = to_seconds(typical_step(factors_.priors));
  }
}

void PoseMeasurement::reweigh(FactorGraph& graph, Variables& values) {
  const PoseNoiseModel model = noise(graph.registry);
  for (std::size_t k = 0; k < used_.size(); ++k) {
    PriorTerm& term = factors_.priors[k];
    if (factors_.has_attitude)
      term.rotation_whitening = model[kRotationHalf].whitening(used_[k]->rotation_covariance);
    term.position_whitening = model[kPositionHalf].whitening(used_[k]->position_covariance);
  }

  const bool correlated = has_correlated_error(model);
  graph.registry[correlated_error_.variable].size = correlated ? 6 : 0;
  values.conform(graph.registry);
  correlated_error_.processes.clear();
  for (int row = 0; correlated && row < 6; ++row) {
    const PriorErrorModel& error = model.at(row / 3);
    const NoiseIds& ids = noise_ids_.at(row / 3);
    correlated_error_.processes.push_back(
        {error.correlated_sigma()(row % 3), error.time, ids.correlated, ids.time});
    if (error.correlated == 0) values[correlated_error_.variable].row(row).setZero();
  }
}

/// The 99.9% point of the residuals' distribution. While they are larger than their sigmas say, as at the
/// start, it is wider by as much, so that an outlier is always one among the others.
double PoseMeasurement::loss_threshold(const FactorGraph& graph, const Variables& values) const {
  if (!factors_.is_robust()) return 1;
  std::vector<double> squares;
  for (const Vector6& residual : factors_.whitened_residuals(graph, values))
    squares.push_back(residual.squaredNorm());
  const int size = factors_.prior_size();
  return kChiSquare999.at(size) * std::max(1.0, median(std::move(squares)) / kChiSquareMedian.at(size));
}

void PoseMeasurement::before_solve(const FactorGraph& graph, const Variables& values) {
  for (PriorTerm& prior : factors_.priors) prior.velocity = values.states[prior.state].nav.velocity;
  factors_.loss.threshold = loss_threshold(graph, values);
}

Stamp PoseMeasurement::longest_lead(const FactorGraph& graph, const Variables& values) const {
  const Stamp offset = factors_.calibration->at(graph.registry, values).value.time_offset;
  const PriorClock clock = factors_.clock->at(graph.registry, values);
  // The lead is linear between the steps.
  const Span span = span_of(factors_.priors);
  std::vector<Stamp> corners{span.begin, span.end};
  for (const PriorClock::Step& step : clock.steps) {
    if (span.contains(step.stamp)) corners.insert(corners.end(), {step.stamp - 1, step.stamp});
  }
  Stamp longest = 0;
  for (const Stamp stamp : corners)
    longest = std::max(longest, std::abs(stamp + offset + clock.correction(stamp) - placed(stamp)));
  return longest;
}

Staleness PoseMeasurement::staleness(const FactorGraph& graph, const Variables& values) const {
  if (longest_lead(graph, values) > (graph.tunable ? kPoses.longest_tuning_lead : kPoses.longest_lead))
    return Staleness::state_times;
  const bool loss_has_settled =
      loss_threshold(graph, values) > kPoses.settled_loss_share * factors_.loss.threshold;
  return loss_has_settled ? Staleness::none : Staleness::weights;
}

}  // namespace imu_batch

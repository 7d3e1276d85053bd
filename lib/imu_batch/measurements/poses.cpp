#include "imu_batch/measurements/poses.hpp"

#include "imu_batch/measurements/interval.hpp"
#include "imu_batch/measurements/outlier_threshold.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {
namespace {

struct PoseThresholds {
  /// A prior is carried to its state at constant velocity and rate. The states are placed anew when the time
  /// offset has moved so far that 1 g would bend the path by this share of the priors' white sigma. The same
  /// number of rad/s^2 serves for the attitude.
  double negligible_bend = 0.05;
  /// While tuning, which only needs the sizes of the residuals.
  double tuning_bend = 0.5;
  /// Below the least sigma, tuning may always go down to this share of the given one.
  double least_share_of_given = 0.1;
  /// The sigma of the log-normal prior on the correlated level and its time, in natural logarithms. It is
  /// narrower than a white sigma's, because the data often say little about either.
  double correlated_log_sigma = 1.5;
  /// That time is expected to be at least so many steps of the priors, which the default is at 10 Hz.
  double expected_time_steps = 10;
};
constexpr PoseThresholds kPoses;

}  // namespace

PoseMeasurement::PoseMeasurement(const ImuLog& imu, const PriorTrack& track, const EstimatorOptions& options,
                                 const PoseNoiseModel& given, const CalibrationVariable& calibration,
                                 const ClockVariable& clock)
    : imu_(imu), track_(track), options_(options), given_(given) {
  factors_.calibration = &calibration;
  factors_.has_attitude = track.has_attitude;
  factors_.loss.kind = options.loss;
  factors_.clock = &clock;
  correlated_error_.observations = smooth_error_.observations = &factors_;
}

PoseMeasurement::NoiseIds PoseMeasurement::declare_noise(Registry& registry, int half,
                                                         const PriorErrorModel::Levels& expected) const {
  NoiseIds ids;
  NoiseParameter parameter;
  parameter.tuned = is_tuned(options_, half, factors_.has_attitude);
  parameter.expected_level = expected.white;
  ids.white = registry.add(parameter);
  parameter.log_sigma_below = parameter.log_sigma_above = kPoses.correlated_log_sigma;
  parameter.role = NoiseParameter::Role::correlation_time;
  parameter.expected_level = expected.time;
  ids.time = registry.add(parameter);
  parameter.role = NoiseParameter::Role::optional_sigma;
  parameter.correlation_time = ids.time;
  ids.correlated = registry.add(parameter);
  return ids;
}

const PoseMeasurement::NoiseIds& PoseMeasurement::ids_of_row(int row) const {
  return (given_.at(row / 3).other_axes(row % 3) ? other_ids_ : noise_ids_).at(row / 3);
}

void PoseMeasurement::declare(FactorGraph& graph, const CalibrationVariable& /*calibration*/) {
  Registry& registry = graph.registry;
  for (int half = 0; half < kPoseHalves; ++half) {
    const PriorErrorModel& error = given_.at(half);
    const PriorErrorModel::Levels levels{error.white, error.correlated, error.time};
    noise_ids_.at(half) = declare_noise(registry, half, levels);
    if (!error.other_axes.any()) continue;
    other_ids_.at(half) = declare_noise(registry, half, error.other.value_or(levels));
    // A placeholder has no white noise to find.
    if (has_placeholder_axes(options_)) registry[other_ids_.at(half).white].tuned = false;
  }
  for (int row = 6 - factors_.prior_size(); row < 6; ++row)
    factors_.row_noise.at(row) = ids_of_row(row).white;
  set_noise(registry, given_);
  factors_.correlated_error = correlated_error_.variable = smooth_error_.variable =
      registry.add(StateVariable{});
  graph.factor_sets.insert(graph.factor_sets.end(), {&factors_, &correlated_error_, &smooth_error_});
}

PoseNoiseModel PoseMeasurement::noise(const Registry& registry) const {
  PoseNoiseModel model;
  for (int half = 0; half < kPoseHalves; ++half) {
    const NoiseIds& ids = noise_ids_.at(half);
    PriorErrorModel& error = model.at(half);
    error = {given_.at(half).given_sigma, registry[ids.white].level,    registry[ids.correlated].level,
             registry[ids.time].level,    registry[ids.white].widening, given_.at(half).other_axes};
    error.is_smooth = given_.at(half).is_smooth;
    if (const NoiseIds& other = other_ids_.at(half); other.white) {
      const PriorErrorModel::Levels levels{registry[other.white].level, registry[other.correlated].level,
                                           registry[other.time].level};
      if (std::tie(levels.white, levels.correlated, levels.time) !=
          std::tie(error.white, error.correlated, error.time))
        error.other = levels;
    }
  }
  return model;
}

void PoseMeasurement::set_noise(Registry& registry, const PoseNoiseModel& noise) {
  for (int half = 0; half < kPoseHalves; ++half) {
    const NoiseIds& ids = noise_ids_.at(half);
    const PriorErrorModel& error = noise.at(half);
    given_.at(half).given_sigma = error.given_sigma;
    given_.at(half).is_smooth = error.is_smooth;
    registry[ids.white].level = error.white;
    registry[ids.white].widening = error.widening;
    registry[ids.correlated].level = error.correlated;
    registry[ids.time].level = error.time;
    const NoiseIds& other = other_ids_.at(half);
    if (!other.white) continue;
    const auto set = [&](NoiseId id, NoiseId leader, double level) {
      registry[id].level = level;
      registry[id].widening = registry[leader].widening;
      registry[id].follows = level == registry[leader].level && registry[id].tuned ? leader : NoiseId{};
    };
    const auto levels =
        error.other.value_or(PriorErrorModel::Levels{error.white, error.correlated, error.time});
    set(other.white, ids.white, levels.white);
    set(other.correlated, ids.correlated, levels.correlated);
    set(other.time, ids.time, levels.time);
    // The time goes with its sigma.
    registry[other.time].follows = registry[other.correlated].follows ? ids.time : NoiseId{};
  }
}

std::vector<Stamp> PoseMeasurement::keyframes(const FactorGraph& graph, const Variables& values) {
  placed_offset_ = factors_.calibration->at(graph.registry, values).value.time_offset;
  placed_clock_ = factors_.clock->at(graph.registry, values);
  const Span covered = imu_.span();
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
                      track_.span().shifted(placed_offset_).text(), covered.text());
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
    prior.rate = smooth_rate(imu_, graph.stamps[prior.state], values.states[prior.state].bias);

  const double scale = factors_.calibration->at(graph.registry, values).value.scale;
  const double step = to_seconds(typical_step(factors_.priors));
  for (int row = 0; row < 6; ++row) {
    const double given_sigma = (row / 3 == kPositionHalf ? scale : 1) * given_.at(row / 3).given_sigma.mean();
    graph.registry[ids_of_row(row).white].lowest_level = std::max(
        least_white_.at(row / 3), std::min(kLeastPriorSigma / given_sigma, kPoses.least_share_of_given));
    // A correlated error that is faster than the priors could not be told from white noise.
    NoiseParameter& time = graph.registry[ids_of_row(row).time];
    time.lowest_level = step;
    if (graph.tunable) time.expected_level = std::max(time.expected_level, kPoses.expected_time_steps * step);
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
  smooth_error_.processes.clear();
  const bool is_smooth = model[kPositionHalf].is_smooth;
  for (int row = 0; correlated && row < 6; ++row) {
    const PriorErrorModel& error = model.at(is_smooth ? kPositionHalf : row / 3);
    const PriorErrorModel::Levels levels = error.levels(row % 3);
    if (levels.correlated == 0) values[correlated_error_.variable].row(row).setZero();
    if (is_smooth && row < 3) continue;
    const NoiseIds& ids = ids_of_row(row);
    (is_smooth ? smooth_error_.processes : correlated_error_.processes)
        .push_back({error.correlated_sigma()(row % 3), levels.time, ids.correlated, ids.time});
  }
}

double PoseMeasurement::loss_threshold(const FactorGraph& graph, const Variables& values) const {
  if (!factors_.is_robust()) return 1;
  std::vector<double> squares;
  for (const Vector6& residual : factors_.whitened_residuals(graph, values))
    squares.push_back(residual.squaredNorm());
  return outlier_threshold(std::move(squares), factors_.prior_size());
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
  const PoseNoiseModel model = noise(graph.registry);
  const auto white = [&model](int half) {
    return model.at(half).white * model.at(half).given_sigma.minCoeff();
  };
  double sigma = factors_.calibration->at(graph.registry, values).value.scale * white(kPositionHalf);
  if (factors_.has_attitude) sigma = std::min(sigma, white(kRotationHalf));
  const double bend = kGravity / 2 * square(to_seconds(longest_lead(graph, values)));
  if (bend > (graph.tunable ? kPoses.tuning_bend : kPoses.negligible_bend) * sigma)
    return Staleness::state_times;
  return staleness_of(factors_.loss, loss_threshold(graph, values));
}

}  // namespace imu_batch

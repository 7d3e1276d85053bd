#include "imu_batch/measurements/poses.hpp"

#include <utility>

#include "imu_batch/measurements/interval.hpp"
#include "imu_batch/measurements/outlier_threshold.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {
namespace {

struct PoseThresholds {
  /// A prior is carried to its state at constant velocity and rate. The states are placed anew when the time
  /// offset has moved so far that the platform's RMS acceleration would bend the path by this share of the
  /// rows' sigma.
  double negligible_bend = 0.05;
  /// While tuning, which only needs the sizes of the residuals.
  double tuning_bend = 0.5;
  /// In rad/s^2, in place of that acceleration for the attitude. It is high, because mounts vibrate.
  double angular_acceleration = 10;
  /// Below the least sigma, tuning may always go down to this share of the given one.
  double least_share_of_given = 0.1;

  /// The priors of a group are held anew once one of them has slipped by this many sigmas, which hardly moves
  /// their mean, but may decide an outlier.
  double notable_slip = 1;
};
constexpr PoseThresholds kPoses;

}  // namespace

PoseMeasurement::PoseMeasurement(const ImuLog& imu, const PriorTrack& track, const EstimatorOptions& options,
                                 const PoseNoiseModel& given, const CalibrationVariable& calibration,
                                 const ClockVariable& clock)
    : imu_(imu), track_(track), options_(options), noise_(options, given, track.has_attitude) {
  factors_.calibration = &calibration;
  factors_.has_attitude = track.has_attitude;
  factors_.loss.kind = options.loss;
  factors_.clock = &clock;
}

void PoseMeasurement::declare(FactorGraph& graph, const CalibrationVariable& /*calibration*/) {
  Registry& registry = graph.registry;
  noise_.declare(registry);
  for (int row = 6 - factors_.prior_size(); row < 6; ++row)
    factors_.row_noise.at(row) = noise_.ids_of_row(row).white;
  factors_.faults.declare(registry);
  factors_.slow_error = registry.add(GlobalVariable{{}, {}, Vector3::Zero(), Eigen::MatrixXd(3, 0)});
  factors_.correlated_error = correlated_error_.variable = smooth_error_.variable =
      registry.add(StateVariable{});
  if (track_.is_guide) return;
  graph.factor_sets.insert(graph.factor_sets.end(), {&factors_, &correlated_error_, &smooth_error_});
}

std::vector<Stamp> PoseMeasurement::keyframes(const FactorGraph& graph, const Variables& values) {
  placement_.follow(factors_.calibration->at(graph.registry, values).value.time_offset,
                    factors_.clock->at(graph.registry, values), track_.span());
  const Span covered = imu_.span();
  const std::vector<const Prior*> earlier = std::exchange(used_, {});
  std::vector<Stamp>& stamps = used_stamps_;
  stamps.clear();
  for (const Prior* prior : candidates_) {
    const Stamp stamp = placed(prior->stamp);
    // Next to a step of the clock, a prior's side of it is in doubt if it lands before the one before it.
    if (!covered.contains(stamp) || (!stamps.empty() && stamp <= stamps.back())) continue;
    used_.push_back(prior);
    stamps.push_back(stamp);
  }
  if (used_.size() < 2) {
    throw input_error(
        "fewer than two poses or positions ({}) lie within the IMU's span ({}); check that they are of one "
        "recording, or state calibration.time_offset",
        track_.span().shifted(placed_offset()).text(), covered.text());
  }
  // The likelihoods of a smooth error and of a rough one would differ by more than groups leave exact, and so
  // would those of two rates of drift.
  const bool tunes_on_groups = factors_.has_attitude && options_.kind != SourceKind::odometry;
  if (carrier_ != nullptr && (tunes_on_groups || !graph.tunable)) {
    // Groups that only move with the time offset stay, and so do the outliers that they have settled on.
    const PriorGrouping rule = grouping(graph, values);
    if (group_sizes_.empty() || used_ != earlier || rule.has_outgrown(group_sizes_))
      group_sizes_ = rule.sizes(group_starts());
  }
  if (group_sizes_.size() == used_.size()) group_sizes_.clear();
  if (group_sizes_.empty()) return stamps;
  std::vector<Stamp> middles;
  middles.reserve(group_sizes_.size());
  std::size_t first = 0;
  for (const std::size_t size : group_sizes_)
    middles.push_back(stamps[std::exchange(first, first + size) + size / 2]);
  return middles;
}

std::vector<Stamp> PoseMeasurement::group_starts() const {
  std::vector<Stamp> starts = track_.breaks;
  for (const PriorClock::Step& step : placed_clock().steps) starts.push_back(step.stamp);
  for (const SourceFault& fault : factors_.faults.faults())
    starts.insert(starts.end(), {fault.rows.begin, fault.rows.end + 1});
  return starts;
}

GroupSpread PoseMeasurement::group_spread(const FactorGraph& graph) const {
  return {graph.registry, noise(graph.registry), factors_.frame, graph.tunable};
}

PriorGrouping PoseMeasurement::grouping(const FactorGraph& graph, const Variables& values) const {
  return {*carrier_,
          group_spread(graph),
          factors_.calibration->at(graph.registry, values).value.scale,
          factors_.has_attitude,
          longest_group_,
          used_,
          used_stamps_};
}

void PoseMeasurement::place(const FactorGraph& graph) {
  std::vector<PriorTerm>& terms = factors_.priors;
  terms.clear();
  terms.reserve(used_.size());
  factors_.groups.clear();
  factors_.groups.reserve(group_sizes_.size());
  factors_.offsets.assign(group_sizes_.empty() ? 0 : used_.size(), Vector6::Zero());
  while (terms.size() < used_.size()) {
    const std::size_t first = terms.size();
    const std::size_t size = group_sizes_.empty() ? 1 : group_sizes_[factors_.groups.size()];
    const std::size_t state = graph.nearest_state(used_stamps_[first + size / 2]);
    for (const Prior* prior : std::span(used_).subspan(first, size)) {
      Pose measured{prior->pose.rotation, prior->pose.position - factors_.calibration->origin()};
      PoseAxes unknown = prior->unknown;
      for (const SourceFault& fault : factors_.faults.faults()) {
        if (!fault.rows.contains(prior->stamp)) continue;
        measured = fault.taken_out_of(measured);
        if (fault.shape == FaultShape::blank) unknown.set();
      }
      terms.push_back({.state = state, .stamp = prior->stamp, .measured = measured, .unknown = unknown});
    }
    if (!group_sizes_.empty()) factors_.groups.push_back({first, size, terms[first + size / 2]});
  }
}

void PoseMeasurement::hold_groups(const FactorGraph& graph, const Variables& values) {
  if (factors_.groups.empty()) return;
  factors_.hold(graph, values,
                {imu_, ImuCorrection::of(carrier_->intrinsics().at(graph.registry, values)),
                 factors_.calibration->world_at(graph.registry, values), graph.stamps, values.states});
}

void PoseMeasurement::attach(FactorGraph& graph, const Variables& values) {
  std::vector<PriorTerm>& terms = factors_.priors;
  std::vector<PoseFactors::Group>& groups = factors_.groups;
  for_each_chunk(groups.empty() ? terms.size() : groups.size(), 256, [&](Chunk chunk) {
    for (std::size_t n = chunk.begin; n < chunk.end; ++n) {
      const std::size_t first = groups.empty() ? n : groups[n].first;
      const std::size_t state = terms[first].state;
      const ImuBias& bias = values.states[state].bias;
      if (groups.empty() || groups[n].size == 1) {
        terms[first].rate = smooth_rate(imu_, graph.stamps[state], bias);
        continue;
      }
      const auto size = static_cast<Stamp>(groups[n].size);
      const Stamp length = (used_stamps_[first + size - 1] - used_stamps_[first]) / (size - 1) * size;
      groups[n].mean.rate =
          mean_rate(imu_, graph.stamps[state], std::max(length / 2, kSmoothRateRadius)) - bias.gyro;
    }
  });

  const double scale = factors_.calibration->at(graph.registry, values).value.scale;
  const double step = to_seconds(typical_step(factors_.priors));
  for (int row = 0; row < 6; ++row) {
    const double given_sigma = (row / 3 == kPositionHalf ? scale : 1) * noise_.given_sigma(row / 3).mean();
    graph.registry[noise_.ids_of_row(row).white].lowest_level = std::max(
        least_white_.at(row / 3), std::min(kLeastPriorSigma / given_sigma, kPoses.least_share_of_given));
    // A correlated error that is faster than the priors could not be told from white noise.
    NoiseParameter& time = graph.registry[noise_.ids_of_row(row).time];
    time.lowest_level = step;
    if (graph.tunable) time.expected_level = std::max(time.expected_level, kExpectedCorrelationSteps * step);
  }
}

void PoseMeasurement::reweigh(FactorGraph& graph, Variables& values) {
  const PoseNoiseModel model = noise(graph.registry);
  for_each_chunk(used_.size(), 1024, [&](Chunk chunk) {
    for (std::size_t k = chunk.begin; k < chunk.end; ++k) {
      PriorTerm& term = factors_.priors[k];
      if (factors_.has_attitude)
        term.rotation_whitening = model[kRotationHalf].whitening(used_[k]->rotation_covariance);
      term.position_whitening = model[kPositionHalf].whitening(used_[k]->position_covariance);
      for (const auto& [span, sigma] : loosened_) {
        if (span.contains(used_stamps_[k])) term.position_whitening = sigma.cwiseInverse().asDiagonal();
      }
      for (int axis = 0; term.unknown.any() && axis < 6; ++axis) {
        Matrix3& whitening = axis < kPosition ? term.rotation_whitening : term.position_whitening;
        if (!term.unknown[axis]) continue;
        whitening.row(axis % 3).setZero();
        whitening.col(axis % 3).setZero();
      }
    }
  });
  const GroupSpread spread = group_spread(graph);
  for (PoseFactors::Group& group : factors_.groups) weigh_group(group, spread);
  reweigh_correlated_error(model, graph.registry, values);
}

/// Gives all rows of a group the whitening of the middle one, widened by their spread.
void PoseMeasurement::weigh_group(PoseFactors::Group& group, const GroupSpread& spread) {
  const std::span<PriorTerm> rows = std::span(factors_.priors).subspan(group.first, group.size);
  for (const auto& [half, member] : {std::pair(kRotationHalf, &PriorTerm::rotation_whitening),
                                     {kPositionHalf, &PriorTerm::position_whitening}}) {
    Matrix3& whitening = group.mean.*member = rows[group.size / 2].*member;
    const Vector3 variances = spread.within({rows.front().stamp, rows.back().stamp}, half);
    for (int axis = 0; axis < 3; ++axis)
      whitening.col(axis) /= std::sqrt(1 + variances(axis) * whitening.col(axis).squaredNorm());
    for (PriorTerm& row : rows) row.*member = whitening;
  }
}

void PoseMeasurement::reweigh_correlated_error(const PoseNoiseModel& model, Registry& registry,
                                               Variables& values) {
  // A half without one has no entries, unless the slopes of a smooth error take them.
  const bool is_smooth = model[kPositionHalf].is_smooth;
  const bool of_positions = model[kPositionHalf].is_correlated();
  const bool of_rotations = model[kRotationHalf].is_correlated() || (is_smooth && of_positions);
  const int first_row = of_rotations ? kRotation : kPosition;
  const int end_row = of_positions || (is_smooth && of_rotations) ? 6 : kPosition;
  Eigen::MatrixXd& errors = values[correlated_error_.variable];
  if (first_row != factors_.first_correlated_row || end_row - first_row != errors.rows()) {
    Eigen::MatrixXd all = Eigen::MatrixXd::Zero(6, errors.cols());
    all.middleRows(factors_.first_correlated_row, errors.rows()) = errors;
    errors = all.middleRows(first_row, end_row - first_row);
  }
  factors_.first_correlated_row = first_row;
  registry[correlated_error_.variable].size = end_row - first_row;
  values.conform(registry);
  correlated_error_.processes.clear();
  smooth_error_.processes.clear();
  for (int row = first_row; row < end_row; ++row) {
    const PriorErrorModel& error = model.at(is_smooth ? kPositionHalf : row / 3);
    const PriorErrorModel::Levels levels = error.levels(row % 3);
    if (levels.correlated == 0) errors.row(row - first_row).setZero();
    if (is_smooth && row < 3) continue;
    const NoiseIds& ids = noise_.ids_of_row(row);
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
  hold_groups(graph, values);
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

/// Whether the path curves so much over the rows' leads that the states must be placed anew.
bool PoseMeasurement::is_misplaced(const FactorGraph& graph, const Variables& values) const {
  const Calibration calibration = factors_.calibration->at(graph.registry, values).value;
  const double share = placement_.share_toward(calibration.time_offset,
                                               factors_.clock->at(graph.registry, values), track_.span());
  const double bend_per_acceleration = square(share * to_seconds(longest_lead(graph, values))) / 2;
  const double allowed = graph.tunable ? kPoses.tuning_bend : kPoses.negligible_bend;
  const PoseNoiseModel model = noise(graph.registry);
  // What the error changes by from one row to the next.
  const double step =
      to_seconds(span_of(factors_.priors).length()) / static_cast<double>(factors_.priors.size());
  const auto sigma = [&](int half) {
    const PriorErrorModel& error = model.at(half);
    const double changed = std::min(step / error.time, 1.0);
    return error.given_sigma.minCoeff() *
           std::hypot(error.white, error.correlated * (error.is_smooth ? changed : std::sqrt(changed)));
  };
  if (factors_.has_attitude &&
      kPoses.angular_acceleration * bend_per_acceleration > allowed * sigma(kRotationHalf))
    return true;
  double squares = 0;
  for (std::size_t i = 1; i < graph.stamps.size(); ++i) {
    squares += (values.states[i].nav.velocity - values.states[i - 1].nav.velocity).squaredNorm() /
               to_seconds(graph.stamps[i] - graph.stamps[i - 1]);
  }
  const double acceleration = std::sqrt(squares / to_seconds(graph.stamps.back() - graph.stamps.front()));
  return acceleration * bend_per_acceleration > allowed * calibration.scale * sigma(kPositionHalf);
}

Staleness PoseMeasurement::staleness(const FactorGraph& graph, const Variables& values) const {
  if (track_.is_guide) return Staleness::none;
  if (is_misplaced(graph, values)) return Staleness::state_times;
  const double scale = factors_.calibration->at(graph.registry, values).value.scale;
  if (!group_sizes_.empty() && grouping(graph, values).has_outgrown(group_sizes_))
    return Staleness::state_times;
  // Tuning solves again anyway.
  if (!graph.tunable && factors_.slip_since_hold(values) > kPoses.notable_slip * scale)
    return Staleness::weights;
  return staleness_of(factors_.loss, loss_threshold(graph, values));
}

}  // namespace imu_batch

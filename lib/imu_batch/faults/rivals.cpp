#include "imu_batch/faults/rivals.hpp"

#include "imu_batch/measurements/interval.hpp"

namespace imu_batch {
namespace {

struct RivalsThresholds {
  /// A shape that cannot be mended describes its fault only roughly, and one linear step finds only a part of
  /// it. So that rival is taken to be this many times as far away.
  double rough_shape = 2;
  /// Fewer rejected rows at an end of the recording are ordinary outliers.
  std::size_t fewest_rejected = 3;
  /// The IMU is in doubt where the fit has widened its noise by this factor.
  double doubtful_widening = 10;
  /// Errors are lopsided if their median is this share of their spread from their mean, and this many
  /// standard errors of that mean.
  double least_skew = 0.25;
  double skew_sigmas = 3;
};
constexpr RivalsThresholds kRivals;

double seconds_of(Stamp stamp, const JointModel& model, std::size_t source) {
  return to_seconds(model.poses(source).placed(stamp) - model.imu_log().span().begin);
}

std::string describe_with_time(const SourceFault& fault, const JointModel& model, std::size_t source) {
  const auto [begin, end] = fault.rows;
  std::string what = describe(fault, model, source);
  if (begin == -kMaxStamp && end == kMaxStamp) return what;
  if (fault.is_step()) return fmt::format("{} at {:.1f} s", what, seconds_of(begin, model, source));
  return fmt::format("{} from {:.1f} s to {:.1f} s", what, seconds_of(begin, model, source),
                     seconds_of(end, model, source));
}

/// The state of a source's sensor, `lead` seconds later.
NavState sensor_state(const ImuState& state, const Calibration& calibration, const Vector3& rate,
                      double lead) {
  const Pose pose = sensor_pose(state.nav, calibration.imu_T_sensor, rate, lead);
  return {pose.rotation, pose.position, state.nav.velocity};
}

Vector9 difference(const NavState& from, const NavState& to) {
  return (Vector9() << so3::log(from.rotation.conjugate() * to.rotation), to.position - from.position,
          to.velocity - from.velocity)
      .finished();
}

/// From the estimate to some rows of the source that defines the world.
std::vector<Rival::Move> moves_to(std::span<const PriorTerm> rows, const JointModel& model) {
  const PoseMeasurement& poses = model.poses(kWorldSource);
  const Calibration calibration = model.calibration(kWorldSource);
  const PriorClock clock = model.clock(kWorldSource);
  std::vector<Rival::Move> moves;
  for (const PriorTerm& term : rows) {
    const Vector6 error =
        poses.factors().error(model.graph(), model.values(), term, at_prior(calibration, clock, term.stamp));
    Rival::Move& move = moves.emplace_back(Rival::Move{poses.placed(term.stamp)});
    part3(move.change, kPosition) = calibration.scale * part3(error, kPosition);
    if (poses.factors().has_attitude) part3(move.change, kRotation) = part3(error, kRotation);
  }
  return moves;
}

/// How far the median of a series lies from its mean, or zero if that may be chance.
double median_beyond_chance(const std::vector<double>& series) {
  const auto count = static_cast<Eigen::Index>(series.size());
  const Eigen::Map<const Eigen::ArrayXd> values(series.data(), count);
  const Eigen::ArrayXd centred = values - values.mean();
  const double variance = centred.square().mean();
  if (variance == 0) return 0;
  // A slowly wandering error has only a few independent values, which are often lopsided by chance.
  const double correlation =
      std::max((centred.head(count - 1) * centred.tail(count - 1)).sum(), 0.0) / centred.square().sum();
  const double independent = static_cast<double>(count) * (1 - correlation) / (1 + correlation);
  const double least = std::max(kRivals.least_skew, kRivals.skew_sigmas / std::sqrt(independent));
  const double difference = median(series) - values.mean();
  return std::abs(difference) > least * std::sqrt(variance) ? difference : 0;
}

}  // namespace

std::string describe(const SourceFault& fault, const JointModel& model, std::size_t source) {
  const double metres = model.calibration(source).scale * part3(fault.size, kFaultShift).norm();
  switch (fault.shape) {
    case FaultShape::shift:
      return fmt::format("the positions {} by {:.2g} m", fault.is_step() ? "jump" : "are displaced", metres);
    case FaultShape::frame:
      return fmt::format("the poses' frame moves by {:.2g} m and {:.0f} degrees", metres,
                         part3(fault.size, kFaultTurn).norm() / kDegree);
    case FaultShape::mounting:
      return fmt::format("the sensor turns on its mount by {:.0f} degrees",
                         part3(fault.size, kFaultMounting).norm() / kDegree);
    case FaultShape::clock:
      return fmt::format("its clock steps by {:.3f} s", fault.size(kFaultDelay));
    case FaultShape::scale:
      return fmt::format("the positions' scale changes by {:.0f}%", 100 * fault.size(kFaultStretch));
    case FaultShape::smoothing:
      return "the positions are filtered or delayed";
    case FaultShape::distortion:
      return "the positions' axes have different scales";
    case FaultShape::heading:
      return "the attitudes' heading is off from the positions' frame, or drifts";
    case FaultShape::drift:
      return "the positions begin to drift";
    case FaultShape::blank:
      return "its rows carry no information";
  }
  return {};
}

Events lasting_faults(const JointModel& model, std::size_t source) {
  Events events;
  for (const SourceFault& fault : model.faults(source)) {
    if (!fault.is_step()) continue;
    const Stamp stamp = model.poses(source).placed(fault.rows.begin);
    const EventKind kind = model.follows_steps() ? EventKind::position_step : EventKind::frame_break;
    events.push_back({fault.shape == FaultShape::mounting ? EventKind::mounting_step : kind,
                      {stamp, stamp},
                      describe(fault, model, source)});
  }
  return events;
}

Rival rival_of(const Scan& scan, const JointModel& model) {
  const Step& first = scan.steps.at(0);
  const SourceFaults& faults = scan.faults.at(first.source);
  const SourceFault& fault = faults.at(std::min(model.faults(first.source).size(), faults.size() - 1));
  Rival rival{first.source, describe_with_time(fault, model, first.source), first.decision.log_odds};
  const std::vector<Stamp>& stamps = model.graph().stamps;
  const std::vector<ImuState>& states = model.values().states;
  for (std::size_t i = 0; i < stamps.size(); ++i)
    rival.of_imu.push_back({stamps[i], difference(states[i].nav, scan.values.states[i].nav)});
  for (std::size_t k = 0; k < model.sources(); ++k) {
    const Calibration own = model.calibration(k);
    const Calibration other = model.calibration_variable(k).at(model.registry(), scan.values).value;
    // Without attitudes, a lag of the positions and the time offset are one and the same.
    const double lead =
        model.source(k).track.has_attitude ? to_seconds(other.time_offset - own.time_offset) : 0;
    std::vector<Rival::Move>& moves = rival.of_sensors.emplace_back();
    for (std::size_t i = 0; i < stamps.size(); ++i) {
      const Vector3 rate = smooth_rate(model.imu_log(), stamps[i], states[i].bias);
      moves.push_back({stamps[i], difference(sensor_state(states[i], own, rate, 0),
                                             sensor_state(scan.values.states[i], other, rate, lead))});
    }
  }
  if (first.fault.shape > FaultShape::clock) rival.lengthen(kRivals.rough_shape);
  // A filter passes for a lever arm, by more than the scan's one linear step undoes. So the rival has the
  // given one.
  if (first.fault.shape == FaultShape::smoothing && first.source == kWorldSource) {
    const Vector3 excess = model.calibration(kWorldSource).imu_T_sensor.position -
                           model.source(kWorldSource).options.calibration.imu_T_sensor.position;
    for (std::size_t i = 0; i < stamps.size(); ++i)
      part3(rival.of_imu[i].change, kPosition) += states[i].nav.rotation * excess;
  }
  return rival;
}

std::vector<Rival> unsupported_runs(const JointModel& model) {
  if (model.sources() > 1 || model.is_guided()) return {};
  const PoseMeasurement& poses = model.poses(kWorldSource);
  const PoseFactors& factors = poses.factors();
  const std::vector<Vector6> residuals = factors.whitened_residuals(model.graph(), model.values());
  const std::size_t count = residuals.size();
  const auto is_rejected = [&](std::size_t k) {
    return factors.weight_of(factors.priors[k], residuals[k]) < PriorFit::kRejectedWeight;
  };
  std::vector<Rival> rivals;
  for (std::size_t first = 0, end = 0; first < count; first = end + 1) {
    for (end = first; end < count && is_rejected(end);) ++end;
    const bool is_at_end = first == 0 || end == count;
    if (end == first || end - first == count) continue;
    // With the accepted row on either side, where the rival is the estimate.
    const auto rows =
        std::span(factors.priors).first(std::min(end + 1, count)).subspan(first > 0 ? first - 1 : 0);
    const Span span{poses.placed(rows.front().stamp), poses.placed(rows.back().stamp)};
    const bool doubts_imu = widening_over(model.imu().widened(), span).maxCoeff() > kRivals.doubtful_widening;
    if (!doubts_imu && !(is_at_end && end - first >= kRivals.fewest_rejected)) continue;
    std::vector<Rival::Move> moves = moves_to(rows, model);
    if (first > 0) moves.front().change.setZero();
    if (end < count) moves.back().change.setZero();
    rivals.push_back({kWorldSource,
                      fmt::format("the {} rejected row(s) from {:.1f} s on are right", end - first,
                                  seconds_of(factors.priors[first].stamp, model, kWorldSource)),
                      0,
                      moves,
                      {moves}});
  }
  return rivals;
}

std::vector<Rival> other_centres(const JointModel& model) {
  if (model.is_guided()) return {};
  const PoseFactors& factors = model.poses(kWorldSource).factors();
  const std::vector<Vector6> residuals = factors.whitened_residuals(model.graph(), model.values());
  const std::vector<Rival::Move> errors = moves_to(factors.priors, model);
  Vector9 skew = Vector9::Zero();
  for (int axis = kPosition; axis < kPosition + 3; ++axis) {
    std::vector<double> accepted;
    for (std::size_t k = 0; k < errors.size(); ++k) {
      const PriorTerm& term = factors.priors[k];
      if (!term.unknown[axis] && factors.weight_of(term, residuals[k]) >= PriorFit::kRejectedWeight)
        accepted.push_back(errors[k].change(axis));
    }
    if (accepted.size() > 1) skew(axis) = median_beyond_chance(accepted);
  }
  if (skew.isZero(0)) return {};
  const std::vector<Rival::Move> moves{{model.span().begin, skew}, {model.span().end, skew}};
  Rival rival{kWorldSource, "scattered positions are all off to one side", 0, moves,
              std::vector(model.sources(), moves)};
  rival.lengthen(kRivals.rough_shape);
  return {rival};
}

std::vector<Rival> other_mountings(const JointModel& model) {
  std::vector<Rival> rivals;
  const std::vector<Rival::Move> still{{model.span().begin}, {model.span().end}};
  for (std::size_t k = 0; k < model.sources(); ++k) {
    for (const SourceFault& fault : model.faults(k)) {
      if (fault.shape != FaultShape::mounting || !fault.is_step()) continue;
      Rival rival{k,
                  fmt::format("it is the IMU that turns on its mount at {:.1f} s",
                              seconds_of(fault.rows.begin, model, k)),
                  0, still, std::vector(model.sources(), still)};
      const Stamp stamp = model.poses(k).placed(fault.rows.begin);
      rival.of_sensors[k] = {{stamp - 1}, {stamp}};
      part3(rival.of_sensors[k][1].change, kRotation) = part3(fault.size, kFaultMounting);
      rivals.push_back(std::move(rival));
    }
  }
  return rivals;
}

std::vector<Rival> other_levels(const JointModel& model) {
  std::vector<Rival> rivals;
  for (const JointModel::Jump& jump : model.followed_jumps()) {
    Vector9 change = Vector9::Zero();
    part3(change, kPosition) = jump.size;
    const std::vector<Rival::Move> moves{{model.span().begin, change}, {model.span().end, change}};
    rivals.push_back({kWorldSource,
                      fmt::format("the positions are right only on the other side of their jump at {:.1f} s",
                                  to_seconds(jump.stamp - model.imu_log().span().begin)),
                      0,
                      moves,
                      {moves}});
  }
  return rivals;
}

}  // namespace imu_batch

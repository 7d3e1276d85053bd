#include "imu_batch/measurements/sensor.hpp"

#include "imu_batch/api/channels.hpp"
#include "imu_batch/api/source_messages.hpp"
#include "imu_batch/measurements/imu_path.hpp"
#include "imu_batch/measurements/interval.hpp"
#include "imu_batch/measurements/outlier_threshold.hpp"
#include "imu_batch/measurements/pose_noise.hpp"
#include "imu_batch/measurements/raised_stretches.hpp"
#include "imu_batch/support/statistics.hpp"

namespace imu_batch {
namespace {

struct SensorThresholds {
  /// In s: the sigma of a time offset that nobody has stated. Such sensors often filter their readings.
  double time_offset_sigma = 0.25;
  /// In s: the rows are carried anew once the time offset has moved so far, over which 1 g bends a path by 1
  /// cm.
  double stale_time_offset = 0.05;
  /// The white noise is at least this share of the guess, because rounded readings can repeat exactly.
  double least_level = 0.01;
  /// The sigma of the log-normal priors on the slow errors, in natural logarithms. The data often say little
  /// about them.
  double slow_log_sigma = 1.5;
  /// That of the drift below its guess. A drift that comes out too small by chance would shrink the
  /// covariances wherever the other sources are missing.
  double drift_log_sigma_below = 0.5;
  /// The graph is solved again if this share of the rows would enter a raised stretch or leave one.
  double stale_share = 0.005;
};
constexpr SensorThresholds kSensor;

void check_description(const Sensor& sensor, const SensorDescription& description) {
  const auto is_positive = [](double value) { return value > 0 && std::isfinite(value); };
  const auto are_sound = [&](const std::vector<SensorParameter>& parameters, std::size_t others) {
    return parameters.size() + others <= kMostSensorValues &&
           std::all_of(parameters.begin(), parameters.end(),
                       [&](const SensorParameter& parameter) { return is_positive(parameter.sigma); });
  };
  const bool has_sigmas = is_positive(sensor.sigma.value_or(description.sigma)) &&
                          is_positive(sensor.correlated_sigma.value_or(1)) &&
                          is_positive(sensor.correlation_time.value_or(1)) &&
                          is_positive(sensor.drift.value_or(1)) && description.drift >= 0;
  const bool has_sound_parameters =
      are_sound(description.parameters, 0) &&
      std::all_of(description.channels.begin(), description.channels.end(),
                  [&](const SensorChannel& channel) {
                    return are_sound(channel.parameters, description.parameters.size());
                  });
  if (description.size < 1 || description.size > kMostResidualEntries || !has_sound_parameters || !has_sigmas)
    throw input_error(
        "{}: its model needs positive sigmas, at most {} parameters, and 1 to {} entries in its residual",
        sensor.name, kMostSensorValues, kMostResidualEntries);
}

}  // namespace

SensorMeasurement::SensorMeasurement(const Sensor& sensor, const ImuMeasurement& imu,
                                     const EstimatorOptions& run)
    : imu_(imu), run_(run) {
  check_rows(sensor);
  description_ = sensor.model->describe();
  check_description(sensor, description_);
  slots_ = assign_slots(sensor.rows, description_.drift > 0);
  was_raised_.resize(sensor.rows.size());
  factors_.sensor = &sensor;
  factors_.given_gravity = run.calibration.gravity;
  factors_.loss.kind = sensor.options.loss;
  check_overlap(sensor, imu.log().span());
}

void SensorMeasurement::declare(FactorGraph& graph, const CalibrationVariable& calibration) {
  Registry& registry = graph.registry;
  const EstimatorOptions& options = sensor().options;
  factors_.world = &calibration;
  const auto stated_or = [](double stated, double usual) { return stated > 0 ? stated : usual; };
  Vector<4> sigmas = Vector<4>::Zero();
  if (options.estimate_extrinsic != Estimate::no)
    sigmas.head<3>().setConstant(stated_or(options.calibration_sigmas.lever_arm, kUnstatedSigmas.lever_arm));
  if (options.estimate_time_offset != Estimate::no)
    sigmas(3) = stated_or(options.calibration_sigmas.time_offset, kSensor.time_offset_sigma);
  const Eigen::MatrixXd all = sigmas.asDiagonal();
  factors_.mounting =
      registry.add(GlobalVariable{{},
                                  {},
                                  (Vector<4>() << options.calibration.imu_T_sensor.position, 0).finished(),
                                  all.middleCols(sigmas(0) > 0 ? 0 : 3, (sigmas.array() > 0).count())});
  declare_parameters(registry);
  declare_noise(registry);
  graph.factor_sets.insert(graph.factor_sets.end(), {&factors_, &correlated_error_});
  if (drift_.density) graph.factor_sets.push_back(&drift_);
}

void SensorMeasurement::declare_parameters(Registry& registry) {
  const auto add_all = [&](const std::vector<SensorParameter>& parameters, const std::string& section,
                           std::vector<int> places) {
    for (const SensorParameter& parameter : parameters) {
      const std::string key =
          parameter.name.empty() ? "" : key_prefix(sensor().name) + section + parameter.name;
      GlobalVariable variable = GlobalVariable::scalar(key, parameter.unit, parameter.mean, parameter.sigma);
      if (parameter.is_held || (parameter.is_mounting && sensor().options.estimate_extrinsic == Estimate::no))
        variable.basis.resize(1, 0);
      places.push_back(static_cast<int>(factors_.parameters.size()));
      factors_.parameters.push_back(registry.add(std::move(variable)));
    }
    return places;
  };
  const std::vector<int> shared = add_all(description_.parameters, "", {});
  for (const SensorChannel& channel : description_.channels)
    factors_.channel_parameters.push_back(
        add_all(channel.parameters, fmt::format("{}s.{}.", description_.channel_kind, channel.name), shared));
  if (description_.channels.empty()) factors_.channel_parameters.push_back(shared);
}

void SensorMeasurement::declare_noise(Registry& registry) {
  const std::string prefix = key_prefix(sensor().name);
  NoiseParameter white{.key = prefix + "sigma",
                       .unit = description_.unit,
                       .given = sensor().sigma.value_or(description_.sigma),
                       .tuned = !sensor().options.pins("sigma"),
                       .lowest_level = kSensor.least_level};
  factors_.row_noise.assign(description_.size, registry.add(white));
  const auto add_slow = [&](const std::string& key, const std::string& unit, double given,
                            NoiseParameter::Role role) {
    return registry.add(NoiseParameter{.key = prefix + key,
                                       .unit = unit,
                                       .given = given,
                                       .role = role,
                                       .tuned = !sensor().options.pins(key),
                                       .log_sigma_below = kSensor.slow_log_sigma,
                                       .log_sigma_above = kSensor.slow_log_sigma,
                                       .source = sensor().name});
  };
  if (description_.drift > 0) {
    drift_.density = add_slow("drift", description_.unit + "/√s", sensor().drift.value_or(description_.drift),
                              NoiseParameter::Role::sigma);
    registry[drift_.density].log_sigma_below = kSensor.drift_log_sigma_below;
    drift_.variable =
        factors_.slow_errors.emplace_back(registry.add(StateVariable{slots_.count * description_.size}));
  }
  correlation_time_ = add_slow("correlation_time", "s", sensor().correlation_time.value_or(1),
                               NoiseParameter::Role::correlation_time);
  correlated_sigma_ =
      add_slow("correlated_sigma", description_.unit, sensor().correlated_sigma.value_or(white.given),
               NoiseParameter::Role::optional_sigma);
  registry[correlated_sigma_].correlation_time = correlation_time_;
  registry[correlated_sigma_].level = sensor().correlated_sigma ? 1 : 0;
  correlated_error_.variable = factors_.slow_errors.emplace_back(registry.add(StateVariable{}));
}

Stamp SensorMeasurement::time_offset(const Registry& registry, const Variables& values) const {
  return sensor().options.calibration.time_offset +
         from_seconds(values.value(registry, factors_.mounting)(3));
}

void SensorMeasurement::start_values(FactorGraph& graph, Variables& values) {
  const Stamp offset = time_offset(graph.registry, values);
  const Span span{graph.stamps.front(), graph.stamps.back()};
  factors_.terms.clear();
  for (std::size_t k = 0; k < sensor().rows.size(); ++k) {
    const SensorRow& row = sensor().rows[k];
    if (factors_.terms.empty()) first_row_ = k;
    if (span.contains(row.stamp + offset))
      factors_.terms.push_back({row.stamp, &row.values, graph.nearest_state(row.stamp + offset), row.channel,
                                slots_.of_row[k], was_raised_[k]});
  }
  last_move_ = {};
  carry(graph, values, values.value(graph.registry, factors_.mounting)(3));
  // Twice the rows may show a correlated error that tuning has dropped.
  if (factors_.terms.size() <= 2 * started_rows_ || (started_rows_ > 0 && !graph.tunable)) return;
  if (std::exchange(started_rows_, factors_.terms.size()) == 0) start_parameters(graph.registry, values);
  start_noise(graph, values);
}

void SensorMeasurement::start_parameters(Registry& registry, const Variables& values) const {
  const SensorFactors::Point point = factors_.point_at(registry, values);
  std::vector<SensorState> states;
  std::vector<SensorValues> rows;
  for (const SensorTerm& term : factors_.terms) {
    states.push_back(factors_.sensed(point, values.states[term.state].nav, term));
    rows.push_back(*term.values);
  }
  const std::optional<SensorValues> start = sensor().model->start(states, rows);
  if (!start) return;
  if (start->size() != std::ssize(description_.parameters) || !start->allFinite())
    throw input_error("{}: its model does not start with a finite value for each parameter", sensor().name);
  for (int k = 0; k < start->size(); ++k) {
    GlobalVariable& parameter = registry[factors_.parameters[k]];
    if (parameter.size() > 0) parameter.reference(0) = (*start)(k);
  }
}

/// The noise starts at the roughness of the readings themselves, so that it does not depend on the guess.
void SensorMeasurement::start_noise(FactorGraph& graph, const Variables& values) {
  Registry& registry = graph.registry;
  const std::vector<SensorTerm>& terms = factors_.terms;
  const SensorFactors::Point point = factors_.point_at(registry, values);
  SensorState still = factors_.sensed(point, values.states[terms[0].state].nav, terms[0]);
  const auto reading = [&](const SensorTerm& term) {
    still.channel = term.channel;
    return sensor().model->residual(still, point.parameters[term.channel], *term.values);
  };
  if (reading(terms[0]).size() != description_.size)
    throw input_error("{}: its model's residual has {} entries, but is described with {}", sensor().name,
                      reading(terms[0]).size(), description_.size);
  if (!run_.estimate_noise || terms.size() < 3) return;
  std::vector<double> bends;
  for (const std::vector<SensorTerm>& own : split_by_channel(terms)) {
    for (std::size_t k = 2; k < own.size(); ++k)
      bends.push_back((reading(own[k]) - 2 * reading(own[k - 1]) + reading(own[k - 2])).cwiseAbs().mean());
  }
  NoiseParameter& white = registry[factors_.row_noise[0]];
  // A second difference has six times the variance of its terms.
  const double roughness = median(std::move(bends)) / std::sqrt(6 * kChiSquareMedian[1]);
  if (roughness > 0 && white.tuned) white.level = std::max(roughness / white.given, white.lowest_level);
  // The error has one value for each state, and so cannot be faster than the states or the rows.
  NoiseParameter& time = registry[correlation_time_];
  const double state_step =
      to_seconds(graph.stamps.back() - graph.stamps.front()) / static_cast<double>(graph.stamps.size());
  time.lowest_level = std::max(to_seconds(channel_step(terms)), state_step) / time.given;
  if (time.tuned && !sensor().correlation_time)
    time.level = time.expected_level = kExpectedCorrelationSteps * time.lowest_level;
  NoiseParameter& correlated = registry[correlated_sigma_];
  if (sensor().options.correlation == Correlation::automatic && correlated.tuned &&
      !sensor().correlated_sigma)
    correlated.level = white.level;
}

void SensorMeasurement::reweigh(FactorGraph& graph, Variables& values) {
  Registry& registry = graph.registry;
  if (drift_.density && !graph.tunable) {
    // The drift is known only roughly, and alone rules the error where the other sources are missing. So its
    // variance is the mean of its log-normal posterior, and not the mode.
    registry[drift_.density].widening =
        std::exp(square(std::min(registry.relative_error({drift_.density}), 1.0)));
  }
  const double sigma = registry[correlated_sigma_].value();
  const int size = sigma > 0 ? slots_.count * description_.size : 0;
  registry[correlated_error_.variable].size = size;
  correlated_error_.processes.assign(
      size, {sigma, registry[correlation_time_].value(), correlated_sigma_, correlation_time_});
  values.conform(registry);
}

void SensorMeasurement::carry(const FactorGraph& graph, const Variables& values, double held_offset) {
  const Stamp offset = sensor().options.calibration.time_offset + from_seconds(held_offset);
  const ImuLog& log = imu_.log();
  factors_.held_time_offset = held_offset;
  std::vector<Stamp> times;
  times.reserve(factors_.terms.size());
  for (const SensorTerm& term : factors_.terms)
    times.push_back(std::clamp(term.stamp + offset, log.span().begin, log.span().end));
  const std::vector<ImuState> path =
      ImuPath{log, ImuCorrection::of(imu_.intrinsics().at(graph.registry, values)),
              factors_.world->world_at(graph.registry, values), graph.stamps, values.states}
          .at(times);
  for (std::size_t k = 0; k < times.size(); ++k) {
    SensorTerm& term = factors_.terms[k];
    const NavState& from = values.states[term.state].nav;
    const NavState& to = path[k].nav;
    const double lead = term.lead = to_seconds(times[k] - graph.stamps[term.state]);
    const Quaternion imu_R_world = from.rotation.conjugate();
    term.increment = {imu_R_world * to.rotation,
                      imu_R_world * (to.position - from.position - lead * from.velocity),
                      imu_R_world * (to.velocity - from.velocity)};
    term.angular_rate = smooth_rate(log, times[k], path[k].bias);
    if (const auto& earth = factors_.world->earth())
      term.local_R_world = earth->world_R_local(to.position).transpose();
    // From the neighbouring states, because single samples shake.
    const std::size_t before = std::max<std::size_t>(term.state, 1) - 1;
    const std::size_t after = std::min(term.state + 1, graph.stamps.size() - 1);
    term.acceleration = (values.states[after].nav.velocity - values.states[before].nav.velocity) /
                        to_seconds(graph.stamps[after] - graph.stamps[before]);
  }
}

std::vector<bool> SensorMeasurement::raised_terms(const FactorGraph& graph, const Variables& values) const {
  if (!(description_.least_rise > 0) || !factors_.is_robust()) return {};
  const SensorFactors::Point point = factors_.point_at(graph.registry, values);
  std::vector<std::vector<Excess>> channels(point.parameters.size());
  for (const SensorTerm& term : factors_.terms)
    channels[term.channel].push_back(
        {term.stamp, -factors_.error(point, values.states[term.state].nav, term)(0), term.is_raised});
  find_raised_stretches(channels, description_.least_rise);
  std::vector<std::size_t> taken(channels.size());
  std::vector<bool> is_raised;
  is_raised.reserve(factors_.terms.size());
  for (const SensorTerm& term : factors_.terms)
    is_raised.push_back(channels[term.channel][taken[term.channel]++].is_raised);
  return is_raised;
}

double SensorMeasurement::loss_threshold(const FactorGraph& graph, const Variables& values) const {
  const SensorFactors::Point point = factors_.point_at(graph.registry, values);
  const double variance = square(graph.registry[factors_.row_noise[0]].value());
  std::vector<double> squares;
  squares.reserve(factors_.terms.size());
  for (const SensorTerm& term : factors_.terms) {
    if (!term.is_raised) squares.push_back(factors_.residual(point, values, term).squaredNorm() / variance);
  }
  return outlier_threshold(std::move(squares), description_.size);
}

/// The factors are linear in the time offset around the one with which the rows were carried. Where the
/// readings fit the path badly, a step from there overshoots, and the next one returns. So after two long
/// moves in opposite directions, the rows are carried to where a line through both says that there would be
/// no move.
double SensorMeasurement::offset_to_hold(double offset) {
  if (last_move_ && offset == last_move_->to) return factors_.held_time_offset;
  const OffsetMove move{factors_.held_time_offset, offset};
  const OffsetMove before = std::exchange(last_move_, move).value_or(move);
  const double size = move.to - move.from;
  const double size_before = before.to - before.from;
  if (size * size_before > 0 || std::min(std::abs(size), std::abs(size_before)) <= kSensor.stale_time_offset)
    return offset;
  return move.from + (before.from - move.from) * size / (size - size_before);
}

void SensorMeasurement::before_solve(const FactorGraph& graph, const Variables& values) {
  carry(graph, values, offset_to_hold(values.value(graph.registry, factors_.mounting)(3)));
  const std::vector<bool> is_raised = raised_terms(graph, values);
  for (std::size_t k = 0; k < is_raised.size(); ++k)
    was_raised_[first_row_ + k] = factors_.terms[k].is_raised = is_raised[k];
  factors_.loss.threshold = loss_threshold(graph, values);
}

Staleness SensorMeasurement::staleness(const FactorGraph& graph, const Variables& values) const {
  const double offset = values.value(graph.registry, factors_.mounting)(3);
  const bool has_moved = !last_move_ || offset != last_move_->to;
  if (has_moved && std::abs(offset - factors_.held_time_offset) > kSensor.stale_time_offset)
    return Staleness::weights;
  const std::vector<bool> is_raised = raised_terms(graph, values);
  double changed = 0;
  for (std::size_t k = 0; k < is_raised.size(); ++k)
    changed += is_raised[k] != factors_.terms[k].is_raised ? 1 : 0;
  if (changed > kSensor.stale_share * static_cast<double>(is_raised.size())) return Staleness::weights;
  return factors_.is_robust() ? staleness_of(factors_.loss, loss_threshold(graph, values)) : Staleness::none;
}

}  // namespace imu_batch

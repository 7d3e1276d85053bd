#include "imu_batch/measurements/imu.hpp"

#include <atomic>

#include "imu_batch/measurements/link_covariance.hpp"
#include "imu_batch/preintegration/delta_sums.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {
namespace {

struct ImuThresholds {
  /// In m/s^2: a link is integrated again once the terms that its first-order bias correction leaves out
  /// exceed this, which is far below what an accelerometer's bias is known to.
  double negligible_acceleration = 3e-4;
  /// Tuning needs only the sizes of the residuals. There, those terms may also be this share of the noise of
  /// the link's mean acceleration.
  double tuning_noise_share = 0.1;
  /// Once a link is stale, the links whose terms exceed this share of the limit are integrated again too.
  double nearly_stale = 0.1;
  /// The product of the changes of a gain and of the bias counts by this share. It acts as a bias, which is
  /// known far less well while the gains still move.
  double gain_times_bias_share = 0.1;
  /// Tuning needs five covariances of each link, so they come from longer steps: just under a quarter of the
  /// link, so that it has at least four, and under 0.05 s, within which a rig turns little.
  double covariance_step_share = 0.24;
  double longest_covariance_step_s = 0.049;
  /// The sigmas of the log-normal prior on each level, in natural logarithms. A start ten times off costs a
  /// determined value a few per cent at most. Datasheets understate, and too little noise does more harm than
  /// too much, so upwards the prior is wider.
  double log_sigma_below = 1.5;
  double log_sigma_above = 3;
  /// In rad. Without acceleration, positions alone say nothing about the heading; this keeps it finite.
  double loose_attitude_sigma = 1;
  /// The prior of the power of the roughness that the white noise follows. It would be one if the roughness
  /// were all the error, and zero if it were none of it.
  double roughness_power = 0.5;
  double roughness_power_sigma = 0.3;
};
constexpr ImuThresholds kImu;

}  // namespace

ImuMeasurement::ImuMeasurement(const ImuLog& log, const EstimatorOptions& options, bool has_attitude)
    : log_(log), options_(options), noise_(ImuNoiseModel::from(options)) {
  Vector15& weight = anchor_.anchor.weight;
  weight.tail<6>() << options.accel_bias_sigma.cwiseInverse(), options.gyro_bias_sigma.cwiseInverse();
  if (!has_attitude) part3(weight, kRotation).setConstant(1 / kImu.loose_attitude_sigma);
}

void ImuMeasurement::declare(FactorGraph& graph, const CalibrationVariable& calibration) {
  factors_.calibration = &calibration;
  for (int value = 0; value < ImuNoiseModel::kLevels; ++value) {
    NoiseParameter parameter;
    parameter.tuned = !options_.pinned.at(value);
    parameter.log_sigma_below = kImu.log_sigma_below;
    parameter.log_sigma_above = kImu.log_sigma_above;
    parameter.settles_first = value == kGyroNoise || value == kAccelNoise;
    factors_.noise.at(value) = graph.registry.add(parameter);
  }
  for (NoiseId& power : factors_.roughness_power) {
    NoiseParameter parameter;
    parameter.tuned = false;
    parameter.expected_level = std::exp(kImu.roughness_power);
    parameter.log_sigma_below = parameter.log_sigma_above = kImu.roughness_power_sigma;
    parameter.lowest_level = 1;
    parameter.highest_level = std::numbers::e;
    power = graph.registry.add(parameter);
  }
  factors_.intrinsics = &intrinsics_.emplace(graph.registry);
  graph.factor_sets.insert(graph.factor_sets.end(), {&anchor_, &factors_});
}

ImuNoiseModel ImuMeasurement::noise(const Registry& registry) const {
  ImuNoiseModel model = noise_;
  for (int value = 0; value < ImuNoiseModel::kLevels; ++value)
    model.levels(value) = registry[factors_.noise.at(value)].level;
  return model;
}

void ImuMeasurement::set_noise(Registry& registry, const ImuNoiseModel& noise) {
  noise_ = {noise.given, noise.untuned, noise_.levels};
  for (int value = 0; value < ImuNoiseModel::kLevels; ++value)
    registry[factors_.noise.at(value)].level = noise.levels(value);
}

void ImuMeasurement::let_noise_vary(Registry& registry) {
  roughness_ = Roughness(log_);
  for (int sensor = 0; sensor < 2; ++sensor) {
    NoiseParameter& power = registry[factors_.roughness_power.at(sensor)];
    power.tuned = registry[factors_.noise.at(sensor)].tuned;
    if (power.tuned) power.level = power.expected_level;
  }
}

Eigen::Array2<bool> ImuMeasurement::varies(const Registry& registry) const {
  return {registry[factors_.roughness_power[0]].tuned, registry[factors_.roughness_power[1]].tuned};
}

PerSensor ImuMeasurement::roughness_power(const Registry& registry) const {
  return PerSensor(registry[factors_.roughness_power[0]].level, registry[factors_.roughness_power[1]].level)
      .log();
}

void ImuMeasurement::set_widened(std::vector<WidenedStretch> stretches) {
  widening_has_changed_ = widening_has_changed_ || !stretches.empty() || !widened_.empty();
  widened_ = std::move(stretches);
}

ImuNoise ImuMeasurement::link_noise(std::size_t i) const {
  ImuNoise noise = noise_.total();
  noise.gyroscope *= factors_.scales[i].factor(0);
  noise.accelerometer *= factors_.scales[i].factor(1);
  return noise;
}

ImuFactors::Scale ImuMeasurement::scale_over(const Span& span, const PerSensor& power) const {
  const PerSensor log_roughness = roughness_.over(span).log();
  return {log_roughness, (power * log_roughness).exp() * widening_over(widened_, span)};
}

PerSensor ImuMeasurement::white_variances(const Registry& registry, const Span& span) const {
  const PerSensor usual(
      noise_.given.gyroscope_noise_density.maxCoeff() * registry[factors_.noise[kGyroNoise]].level,
      noise_.given.accelerometer_noise_density.maxCoeff() * registry[factors_.noise[kAccelNoise]].level);
  return usual.square() * scale_over(span, roughness_power(registry)).factor;
}

void ImuMeasurement::scale_links(const FactorGraph& graph) {
  noise_ = noise(graph.registry);
  power_ = roughness_power(graph.registry);
  widening_has_changed_ = false;
  factors_.scales.assign(graph.stamps.size() - 1, {});
  if (!varies(graph.registry).any()) return;
  for_each_chunk(factors_.scales.size(), 4 * kStatesPerChunk, [&](Chunk chunk) {
    for (std::size_t i = chunk.begin; i < chunk.end; ++i)
      factors_.scales[i] = scale_over({graph.stamps[i], graph.stamps[i + 1]}, power_);
  });
}

void ImuMeasurement::attach(FactorGraph& graph, const Variables& values) {
  anchor_.anchor.mean.nav = values.states[0].nav;
  // A covariance from long steps is already approximate, so it is kept when the bias changes a little.
  if (is_integrated_ && has_long_steps_) {
    refresh(graph, values);
  } else {
    integrate(graph, values);
  }
}

void ImuMeasurement::reweigh(FactorGraph& graph, Variables& values) {
  const bool is_current = noise(graph.registry).levels == noise_.levels && !widening_has_changed_ &&
                          (roughness_power(graph.registry) == power_).all();
  if (is_current || factors_.links.empty()) return;
  if (!graph.tunable) {
    integrate(graph, values);
    return;
  }
  scale_links(graph);
  for_each_chunk(factors_.links.size(), kStatesPerChunk, [&](Chunk chunk) {
    for (std::size_t i = chunk.begin; i < chunk.end; ++i) weigh_link(graph, i);
  });
}

/// Expects the link's covariance in the place of its whitening, unless the graph is tunable.
void ImuMeasurement::weigh_link(const FactorGraph& graph, std::size_t i) {
  const Block block = factors_.whitening[i];
  if (graph.tunable) {
    // Equation (2) of docs/internals/method.md, with each block taken as one long row.
    constexpr int kCount = ImuNoiseModel::kComponents;
    Vector<kCount> variances;
    variances << noise_.levels.cwiseAbs2(), 1;
    variances.head<2>().array() *= factors_.scales[i].factor;
    const int entries = kStateSize * static_cast<int>(block.row_step);
    multiply({block.data, 1, entries, entries}, Mode::assign, {variances.data(), 1, kCount, 0},
             {factors_.component(i, 0).data, kCount, entries, entries});
  }
  if (!kernels::fastest().invert_cholesky(block)) {
    throw input_error(
        "the IMU's covariance from {} s is singular; raise imu.integration_sigma, or use "
        "preintegration.scheme=midpoint",
        format_seconds(graph.stamps[i]));
  }
}

double ImuMeasurement::covariance_step(const FactorGraph& graph, std::size_t i) const {
  if (!graph.tunable && !has_long_steps_) return 0;
  return std::min(kImu.covariance_step_share * to_seconds(graph.stamps[i + 1] - graph.stamps[i]),
                  kImu.longest_covariance_step_s);
}

void ImuMeasurement::integrate(const FactorGraph& graph, const Variables& values) {
  const std::vector<Stamp>& stamps = graph.stamps;
  const std::size_t count = stamps.size() - 1;
  // The noise is found under covariances from long steps, so finer ones would be no more exact afterwards.
  if (graph.tunable) allow_long_steps();
  scale_links(graph);
  prepare_links(graph);
  const ImuCorrection correction = correction_at(graph, values);
  factors_.whitening.resize(count, kStateSize, kStateSize);
  if (graph.tunable) {
    factors_.components.resize(count * ImuNoiseModel::kComponents, kStateSize, kStateSize);
  } else {
    factors_.components = {};
  }
  const auto components = noise_.components();
  for_each_chunk(count, kStatesPerChunk, [&](Chunk chunk) {
    LinkCovariance covariance(log_, options_);
    for (std::size_t i = chunk.begin; i < chunk.end; ++i) {
      const ImuBias& bias = values.states[i].bias;
      sum_link(graph, i, bias, correction);
      covariance.integrate({stamps[i], stamps[i + 1]}, bias, covariance_step(graph, i));
      if (!graph.tunable) covariance.write(link_noise(i), /*with_gaps=*/true, factors_.whitening[i]);
      for (std::size_t k = 0; graph.tunable && k < components.size(); ++k)
        covariance.write(components.at(k), k + 1 == components.size(), factors_.component(i, k));
      weigh_link(graph, i);
    }
  });
  is_integrated_ = true;
}

ImuCorrection ImuMeasurement::correction_at(const FactorGraph& graph, const Variables& values) const {
  return ImuCorrection::of(intrinsics_->at(graph.registry, values));
}

void ImuMeasurement::prepare_links(const FactorGraph& graph) {
  factors_.links.resize(graph.stamps.size() - 1);
  factors_.has_intrinsics = intrinsics_->is_free(graph.registry);
  if (!factors_.has_intrinsics) return;
  factors_.corrections.resize(factors_.links.size());
  factors_.by_correction.resize(factors_.links.size(), kNavSize, kIntrinsicsSize);
}

/// Integrates a link without its covariance.
void ImuMeasurement::sum_link(const FactorGraph& graph, std::size_t i, const ImuBias& bias,
                              const ImuCorrection& correction) {
  const Stamp end = graph.stamps[i + 1];
  const auto keep = [&](const PreintegratedImu& link, const auto& integrator) {
    factors_.links[i] = link;
    if (!factors_.has_intrinsics) return;
    factors_.corrections[i] = ImuFactors::entries_of(correction);
    as_matrix<kNavSize, kIntrinsicsSize>(factors_.by_correction[i]) = integrator.by_correction();
  };
  if (options_.method == Method::tangent) {
    Interval interval(log_, options_, {}, graph.stamps[i], bias);
    if (factors_.has_intrinsics) interval.correct_by(correction, true);
    interval.advance_to(end);
    return keep(interval.for_logged_bias(), interval);
  }
  DeltaSums sums(options_.scheme, bias, correction);
  for (ImuCursor cursor(log_, options_.scheme, graph.stamps[i]); cursor.now() < end;)
    sums.advance(cursor.next(end));
  keep(sums.measurement(), sums);
}

void ImuMeasurement::integrate_deltas(const FactorGraph& graph, const Variables& values, Links which) {
  const bool takes_all =
      which == Links::all || factors_.has_intrinsics != intrinsics_->is_free(graph.registry);
  prepare_links(graph);
  const ImuCorrection correction = correction_at(graph, values);
  const IntrinsicsVector entries = ImuFactors::entries_of(correction);
  for_each_chunk(factors_.links.size(), kStatesPerChunk, [&](Chunk chunk) {
    for (std::size_t i = chunk.begin; i < chunk.end; ++i) {
      const ImuBias& bias = values.states[i].bias;
      if (takes_all || staleness_of_link(graph, i, bias, entries) > kImu.nearly_stale)
        sum_link(graph, i, bias, correction);
    }
  });
}

/// What the first-order correction of a link leaves out, as a share of what it may leave out.
double ImuMeasurement::staleness_of_link(const FactorGraph& graph, std::size_t i, const ImuBias& bias,
                                         const IntrinsicsVector& correction) const {
  const PreintegratedImu& link = factors_.links[i];
  double turn = link.duration * (bias.gyro - link.bias.gyro).norm();
  double gain_change = 0;
  if (factors_.has_intrinsics) {
    const IntrinsicsVector change = correction - factors_.corrections[i];
    gain_change = change.cwiseAbs().maxCoeff();
    turn += as_matrix<3, kIntrinsicsSize>(factors_.by_correction[i]).lazyProduct(change).norm();
  }
  const double accel_change = (bias.accel - link.bias.accel).norm();
  const double second_order = turn * (kGravity * (turn + gain_change) + accel_change) +
                              kImu.gain_times_bias_share * gain_change * accel_change;
  const double density = noise_.given.accelerometer_noise_density.minCoeff() * noise_.levels(kAccelNoise);
  const double allowed = graph.tunable ? kImu.tuning_noise_share * density / std::sqrt(link.duration) : 0;
  return second_order / std::max(kImu.negligible_acceleration, allowed);
}

Staleness ImuMeasurement::staleness(const FactorGraph& graph, const Variables& values) const {
  const IntrinsicsVector correction = ImuFactors::entries_of(correction_at(graph, values));
  std::atomic<bool> is_stale = false;
  for_each_chunk(factors_.links.size(), 4 * kStatesPerChunk, [&](Chunk chunk) {
    for (std::size_t i = chunk.begin; i < chunk.end && !is_stale; ++i) {
      if (staleness_of_link(graph, i, values.states[i].bias, correction) > 1) is_stale = true;
    }
  });
  return is_stale ? Staleness::attachment : Staleness::none;
}

}  // namespace imu_batch

#include "imu_batch/measurements/imu.hpp"

#include "imu_batch/measurements/interval.hpp"
#include "imu_batch/measurements/noise_ceilings.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {
namespace {

struct ImuThresholds {
  /// In m/s^2: a link is integrated again once the terms that its first-order bias correction leaves out
  /// exceed this, which is far below what an accelerometer's bias is known to.
  double negligible_acceleration = 3e-4;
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
};
constexpr ImuThresholds kImu;

}  // namespace

ImuMeasurement::ImuMeasurement(const Recording& recording, const EstimatorOptions& options)
    : log_(recording.imu), options_(options), noise_(ImuNoiseModel::from(options)) {
  Vector15& weight = anchor_.anchor.weight;
  weight.tail<6>() << options.accel_bias_sigma.cwiseInverse(), options.gyro_bias_sigma.cwiseInverse();
  if (!recording.priors.has_attitude) part3(weight, kRotation).setConstant(1 / kImu.loose_attitude_sigma);
}

void ImuMeasurement::declare(FactorGraph& graph, const CalibrationVariable& calibration) {
  factors_.calibration = &calibration;
  for (int value = 0; value < ImuNoiseModel::kLevels; ++value) {
    NoiseParameter parameter;
    parameter.tuned = !options_.pinned.at(value);
    parameter.log_sigma_below = kImu.log_sigma_below;
    parameter.log_sigma_above = kImu.log_sigma_above;
    parameter.highest_level = highest_noise(options_, value) / options_.noise.values().at(value).mean();
    parameter.settles_first = value == kGyroNoise || value == kAccelNoise;
    factors_.noise.at(value) = graph.registry.add(parameter);
  }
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

void ImuMeasurement::attach(FactorGraph& graph, const Variables& values) {
  anchor_.anchor.mean.nav = values.states[0].nav;
  integrate(graph, values);
}

void ImuMeasurement::reweigh(FactorGraph& graph, Variables& values) {
  const ImuNoiseModel wanted = noise(graph.registry);
  if (wanted.levels == noise_.levels || factors_.links.empty()) return;
  if (!graph.tunable) {
    integrate(graph, values);
    return;
  }
  noise_ = wanted;
  for_each_chunk(factors_.links.size(), kStatesPerChunk, [&](Chunk chunk) {
    for (std::size_t i = chunk.begin; i < chunk.end; ++i) weigh_link(graph, i);
  });
}

/// Expects the link's covariance in the place of its whitening, unless the graph is tunable.
void ImuMeasurement::weigh_link(const FactorGraph& graph, std::size_t i) {
  const Block block = factors_.whitening[i];
  if (graph.tunable) {
    // Equation (2) of docs/method.md, with each block taken as one long row.
    constexpr int kCount = ImuNoiseModel::kComponents;
    Vector<kCount> variances;
    variances << noise_.levels.cwiseAbs2(), 1;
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

void ImuMeasurement::integrate(const FactorGraph& graph, const Variables& values) {
  const std::vector<Stamp>& stamps = graph.stamps;
  const std::size_t count = stamps.size() - 1;
  noise_ = noise(graph.registry);
  factors_.links.resize(count);
  factors_.whitening.resize(count, kStateSize, kStateSize);
  factors_.components = {};
  if (graph.tunable) factors_.components.resize(count * ImuNoiseModel::kComponents, kStateSize, kStateSize);
  const auto components = noise_.components();
  const ImuNoise total = noise_.total();
  const auto noises = graph.tunable ? std::span<const ImuNoise>(components) : std::span(&total, 1);
  for_each_chunk(count, kStatesPerChunk, [&](Chunk chunk) {
    for (std::size_t i = chunk.begin; i < chunk.end; ++i) {
      const double long_step = std::min(kImu.covariance_step_share * to_seconds(stamps[i + 1] - stamps[i]),
                                        kImu.longest_covariance_step_s);
      Interval interval(log_, options_, noises, stamps[i], values.states[i].bias);
      interval.advance_to(stamps[i + 1], graph.tunable ? long_step : 0);
      factors_.links[i] = interval.measurement();
      for (std::size_t k = 0; k < noises.size(); ++k) {
        const Block block = graph.tunable ? factors_.component(i, k) : factors_.whitening[i];
        clear(block);
        as_matrix<kStateSize, kStateSize>(block) = interval.covariance(k);
      }
      weigh_link(graph, i);
    }
  });
  if (graph.tunable) integrate_deltas(graph, values);
}

/// The covariances hardly depend on the bias, so while tuning they stay.
void ImuMeasurement::integrate_deltas(const FactorGraph& graph, const Variables& values) {
  for_each_chunk(factors_.links.size(), kStatesPerChunk, [&](Chunk chunk) {
    for (std::size_t i = chunk.begin; i < chunk.end; ++i) {
      Interval interval(log_, options_, {}, graph.stamps[i], values.states[i].bias);
      interval.advance_to(graph.stamps[i + 1]);
      factors_.links[i] = interval.measurement();
    }
  });
}

Staleness ImuMeasurement::staleness(const FactorGraph& /*graph*/, const Variables& values) const {
  for (std::size_t i = 0; i < factors_.links.size(); ++i) {
    const PreintegratedImu& link = factors_.links[i];
    const ImuBias& bias = values.states[i].bias;
    const double turn = link.duration * (bias.gyro - link.bias.gyro).norm();
    const double second_order = turn * (kGravity * turn + (bias.accel - link.bias.accel).norm());
    if (second_order > kImu.negligible_acceleration) return Staleness::attachment;
  }
  return Staleness::none;
}

}  // namespace imu_batch

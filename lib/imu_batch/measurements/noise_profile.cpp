#include "imu_batch/measurements/noise_profile.hpp"

namespace imu_batch {
namespace {

struct RoughnessThresholds {
  /// A cell takes at least this long and this many samples. With its two neighbours, it gives the roughness
  /// of white noise to about a fifth.
  Stamp cell = 100 * kMillisecond;
  std::size_t cell_samples = 8;
  /// The least roughness. However quiet a sensor is, or however coarse, the model's own errors remain.
  double least = 0.04;
  /// And the most: a hundred times the usual amplitude.
  double most = 1e4;
};
constexpr RoughnessThresholds kRoughness;

}  // namespace

Roughness::Roughness(const ImuLog& log) {
  const std::vector<ImuSample>& samples = log.samples;
  const std::size_t length =
      std::max(static_cast<std::size_t>(kRoughness.cell / nominal_step(samples)), kRoughness.cell_samples);
  std::vector<Cell> own;
  for (std::size_t begin = 1; begin + length < samples.size(); begin += length) {
    own.push_back({samples[begin].stamp, PerSensor::Zero()});
    for (std::size_t i = begin; i < begin + length; ++i) {
      own.back().value +=
          PerSensor((samples[i - 1].gyro - 2 * samples[i].gyro + samples[i + 1].gyro).squaredNorm(),
                    (samples[i - 1].accel - 2 * samples[i].accel + samples[i + 1].accel).squaredNorm());
    }
  }
  cells_ = own;
  for (std::size_t k = 0; k < own.size(); ++k)
    cells_[k].value += own[k > 0 ? k - 1 : k].value + own[std::min(k + 1, own.size() - 1)].value;
  for (int sensor = 0; sensor < 2; ++sensor) {
    std::vector<double> values;
    for (const Cell& cell : cells_) {
      if (cell.value(sensor) > 0) values.push_back(cell.value(sensor));
    }
    const double usual = median(std::move(values));
    for (Cell& cell : cells_)
      cell.value(sensor) =
          usual > 0 ? std::clamp(cell.value(sensor) / usual, kRoughness.least, kRoughness.most) : 1;
  }
}

PerSensor Roughness::over(const Span& span) const {
  if (cells_.empty()) return PerSensor::Ones();
  const std::size_t first = index_before(cells_, span.begin);
  PerSensor sum = PerSensor::Zero();
  Stamp begin = span.begin;
  for (std::size_t k = first; begin < span.end; ++k) {
    const Stamp end = k + 1 < cells_.size() ? std::min(cells_[k + 1].stamp, span.end) : span.end;
    sum += to_seconds(end - begin) * cells_[k].value;
    begin = end;
  }
  return sum / to_seconds(span.length());
}

PerSensor widening_over(const std::vector<WidenedStretch>& stretches, const Span& span) {
  PerSensor mean = PerSensor::Ones();
  for (std::size_t k = index_before(stretches, span.begin);
       k < stretches.size() && stretches[k].stamp < span.end; ++k) {
    const Stamp shared = std::max<Stamp>(span.overlap({stretches[k].stamp, stretches[k].end}), 0);
    mean += to_seconds(shared) / to_seconds(span.length()) * (stretches[k].factor - 1);
  }
  return mean;
}

}  // namespace imu_batch

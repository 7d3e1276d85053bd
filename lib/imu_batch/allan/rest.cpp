#include "imu_batch/allan/rest.hpp"

#include <span>

#include "imu_batch/api/allan.hpp"
#include "imu_batch/sensors/quiet.hpp"
#include "imu_batch/support/parallel.hpp"
#include "imu_batch/support/statistics.hpp"

namespace imu_batch {
namespace {

struct SliceThresholds {
  /// The log is judged in slices of about a second. So many samples give a slice's variance to 15%.
  Stamp slice = kSecond;
  std::size_t fewest_samples = 32;
  /// This quantile of the quiet slices' variances is the sensor's own noise, even if an engine runs for most
  /// of the log. A slice with this many times as much was disturbed.
  double own_noise_quantile = 0.25;
  double disturbed_variance = 3;
  /// A slice whose samples are this share further apart or closer than usual has a gap, or another rate.
  double period_error = 0.25;
  /// An interruption is short if it is no longer than this. The means of so many slices on either side of it
  /// must then agree to so many sigmas, or else the IMU was moved.
  Stamp short_interruption = 10 * kSecond;
  std::size_t compared_slices = 10;
  double agreeing_sigmas = 5;
};
constexpr SliceThresholds kSlices;

struct Slice {
  RestStretch::Run run{};
  Span span{};
  double period = 0;  ///< In s, with the step to the next slice.
  Vector6 mean = Vector6::Zero();
  std::array<double, 2> variance{};  ///< Of the (gyroscope, accelerometer), summed over the axes.
  bool is_at_rest = false;
};

Vector6 readings_of(const ImuSample& sample) { return (Vector6() << sample.gyro, sample.accel).finished(); }

Slice measure_slice(const std::vector<ImuSample>& samples, std::size_t begin, std::size_t end) {
  const std::size_t last = std::min(end, samples.size() - 1);
  Slice slice{{begin, end}, {samples[begin].stamp, samples[last].stamp}};
  slice.period = to_seconds(slice.span.length()) / static_cast<double>(last - begin);
  // Counted from the first sample, constant readings have a variance of exactly zero.
  const Vector6 first = readings_of(samples[begin]);
  Vector6 sum = Vector6::Zero();
  Vector6 squares = Vector6::Zero();
  for (std::size_t i = begin; i < end; ++i) {
    const Vector6 change = readings_of(samples[i]) - first;
    sum += change;
    squares += change.cwiseAbs2();
  }
  const auto count = static_cast<double>(end - begin);
  const Vector6 variances = squares / count - (sum / count).cwiseAbs2();
  slice.mean = first + sum / count;
  slice.variance = {variances.head<3>().sum(), variances.tail<3>().sum()};
  return slice;
}

/// Cuts the log into slices, and marks those in which the platform does not move as at rest.
std::vector<Slice> quiet_slices(const ImuLog& log) {
  constexpr std::size_t kSlicesPerChunk = 64;
  const std::size_t count = log.samples.size();
  const auto length =
      std::max(static_cast<std::size_t>(kSlices.slice / nominal_step(log.samples)), kSlices.fewest_samples);
  const std::vector<QuietStretch> quiet = quiet_stretches(log);
  std::vector<Slice> slices(quiet.empty() ? 0 : count / length);
  for_each_chunk(slices.size(), kSlicesPerChunk, [&](Chunk chunk) {
    for (std::size_t k = chunk.begin; k < chunk.end; ++k) {
      slices[k] = measure_slice(log.samples, k * count / slices.size(), (k + 1) * count / slices.size());
      const Stamp middle = log.samples[(slices[k].run.begin + slices[k].run.end) / 2].stamp;
      const QuietStretch& nearest = quiet[index_before(quiet, middle)];
      slices[k].is_at_rest = Span{nearest.stamp, nearest.end}.contains(middle);
    }
  });
  return slices;
}

template <typename Value>
std::vector<double> at_rest(const std::vector<Slice>& slices, const Value& value_of) {
  std::vector<double> values;
  for (const Slice& slice : slices) {
    if (slice.is_at_rest) values.push_back(value_of(slice));
  }
  return values;
}

void leave_out_disturbed(std::vector<Slice>& slices, std::size_t sensor) {
  std::vector<double> variances =
      at_rest(slices, [sensor](const Slice& slice) { return slice.variance[sensor]; });
  const std::size_t constant = std::erase(variances, 0.0);
  if (constant > variances.size()) {
    throw input_error(
        "the {}'s readings hardly ever change while it is at rest, so they do not show its noise. Record it "
        "with more digits or a smaller range, and turn off any filter that holds small readings at zero",
        kImuSensorNames.at(sensor));
  }
  const double limit =
      kSlices.disturbed_variance * quantile(std::move(variances), kSlices.own_noise_quantile);
  for (Slice& slice : slices)
    slice.is_at_rest =
        slice.is_at_rest && slice.variance.at(sensor) > 0 && slice.variance.at(sensor) <= limit;
}

/// The runs of slices at rest. Each loses the slice next to a disturbance, which may begin below the noise.
std::vector<std::span<const Slice>> runs_at_rest(const std::vector<Slice>& slices) {
  const auto is_at_rest = [](const Slice& slice) { return slice.is_at_rest; };
  std::vector<std::span<const Slice>> runs;
  for (auto end = slices.begin(); end != slices.end();) {
    const auto begin = std::find_if(end, slices.end(), is_at_rest);
    end = std::find_if_not(begin, slices.end(), is_at_rest);
    const std::ptrdiff_t head = begin == slices.begin() ? 0 : 1;
    const std::ptrdiff_t tail = end == slices.end() ? 0 : 1;
    if (end - begin > head + tail) runs.emplace_back(begin + head, end - tail);
  }
  return runs;
}

/// For each axis, the standard deviation of a slice's mean.
Vector6 scatter_of_means(const std::vector<std::span<const Slice>>& runs) {
  Vector6 squares = Vector6::Zero();
  double count = 0;
  for (const std::span<const Slice> run : runs) {
    for (std::size_t k = 1; k < run.size(); ++k) squares += (run[k].mean - run[k - 1].mean).cwiseAbs2();
    count += static_cast<double>(run.size() - 1);
  }
  return (squares / (2 * std::max(count, 1.0))).cwiseSqrt();
}

bool continues(std::span<const Slice> before, std::span<const Slice> after, const Vector6& scatter) {
  if (after.front().span.begin - before.back().span.end > kSlices.short_interruption) return false;
  const std::size_t count = std::min({kSlices.compared_slices, before.size(), after.size()});
  Vector6 step = Vector6::Zero();
  for (std::size_t k = 0; k < count; ++k) step += after[k].mean - before[before.size() - 1 - k].mean;
  const double limit = kSlices.agreeing_sigmas * std::sqrt(2 * static_cast<double>(count));
  return (step.cwiseAbs().array() <= limit * scatter.array()).all();
}

}  // namespace

std::size_t RestStretch::size() const {
  std::size_t samples = 0;
  for (const Run& run : runs) samples += run.end - run.begin;
  return samples;
}

Rest find_rest(const ImuLog& log) {
  std::vector<Slice> slices = quiet_slices(log);
  Rest rest{{}, median(at_rest(slices, [](const Slice& slice) { return slice.period; }))};
  for (Slice& slice : slices) {
    if (std::abs(slice.period - rest.period) > kSlices.period_error * rest.period) slice.is_at_rest = false;
  }
  for (const std::size_t sensor : {0U, 1U}) leave_out_disturbed(slices, sensor);

  const std::vector<std::span<const Slice>> runs = runs_at_rest(slices);
  const Vector6 scatter = scatter_of_means(runs);
  for (std::size_t k = 0; k < runs.size(); ++k) {
    if (k == 0 || !continues(runs[k - 1], runs[k], scatter)) rest.stretches.emplace_back();
    rest.stretches.back().runs.push_back({runs[k].front().run.begin, runs[k].back().run.end});
  }
  return rest;
}

}  // namespace imu_batch

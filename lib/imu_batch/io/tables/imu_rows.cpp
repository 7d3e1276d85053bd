#include "imu_batch/io/tables/imu_rows.hpp"

#include "imu_batch/sensors/arrival.hpp"
#include "imu_batch/support/release_memory.hpp"

namespace imu_batch {
namespace {

struct ImuRowThresholds {
  /// If at least this share of the rows lacks just one whole sensor, the two have different rates. Fewer are
  /// damaged rows.
  double interleaved_share = 0.1;
  /// But each sensor must be in this share of them.
  double least_sensor_share = 0.01;
  /// In any unit, counts of a 24-bit converter included.
  double largest_reading = 1e7;
};
constexpr ImuRowThresholds kImuRows;

ImuSample sample_of(const Rows& rows, std::size_t row, Stamp stamp = 0) {
  return {stamp, Vector3::Map(rows[row].data()), Vector3::Map(rows[row].data() + 3)};
}

bool is_whole(const ImuSample& sample) { return sample.gyro.allFinite() && sample.accel.allFinite(); }

bool has_one_sensor(const ImuSample& sample) {
  return (sample.gyro.allFinite() && sample.accel.array().isNaN().all()) ||
         (sample.accel.allFinite() && sample.gyro.array().isNaN().all());
}

bool is_interleaved(const Rows& rows) {
  Vector3 counts = Vector3::Zero();
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const ImuSample sample = sample_of(rows, i);
    counts += Eigen::Vector3<bool>(has_one_sensor(sample), sample.gyro.allFinite(), sample.accel.allFinite())
                  .cast<double>();
  }
  counts /= static_cast<double>(rows.size());
  return counts(0) >= kImuRows.interleaved_share && counts.minCoeff() >= kImuRows.least_sensor_share;
}

/// Each sensor's rows are a log of their own, so the two are merged by time and not by their order.
std::vector<ImuSample> merged_by_time(std::vector<ImuSample> samples) {
  std::stable_sort(samples.begin(), samples.end(),
                   [](const ImuSample& a, const ImuSample& b) { return a.stamp < b.stamp; });
  std::vector<ImuSample> merged;
  for (const ImuSample& sample : samples) {
    if (merged.empty() || merged.back().stamp != sample.stamp) merged.push_back(sample);
    if (merged.back().gyro.hasNaN()) merged.back().gyro = sample.gyro;
    if (merged.back().accel.hasNaN()) merged.back().accel = sample.accel;
  }
  return merged;
}

/// The samples of the timeline's rows, which must be in the order of the file. Afterwards `rows` has only its
/// lines, and both it and the timeline count samples instead of rows.
std::vector<ImuSample> take_samples(Rows& rows, Timeline& timeline) {
  constexpr std::size_t kValuesPerRelease = std::size_t{1} << 20U;
  rows.times = std::vector<ExactNumber>();
  std::vector<ImuSample> samples;
  samples.reserve(timeline.rows.size());
  std::size_t released = 0;
  for (auto& [stamp, row] : timeline.rows) {
    if (row * rows.columns >= released + kValuesPerRelease) {
      release_memory(std::span(rows.values).subspan(released, kValuesPerRelease));
      released += kValuesPerRelease;
    }
    rows.lines[samples.size()] = rows.lines[row];
    samples.push_back(sample_of(rows, row, stamp));
    row = samples.size() - 1;
  }
  rows.values = std::vector<double>();
  return samples;
}

/// Sorts the samples, and keeps the first of those that share a stamp. It needs no second copy of them.
void order_samples(std::vector<ImuSample>& samples, Timeline& timeline, const Rows& rows, Repairs& repairs) {
  for (std::size_t i = 0; i < samples.size(); ++i) timeline.rows[i].first = samples[i].stamp;
  put_in_order(timeline, rows, repairs);
  std::vector<bool> is_kept(samples.size());
  for (const auto& [stamp, index] : timeline.rows) is_kept[index] = true;
  std::size_t kept = 0;
  for (std::size_t i = 0; i < samples.size(); ++i) {
    if (is_kept[i]) samples[kept++] = samples[i];
  }
  samples.resize(kept);
  const auto is_earlier = [](const ImuSample& a, const ImuSample& b) { return a.stamp < b.stamp; };
  if (!std::is_sorted(samples.begin(), samples.end(), is_earlier))
    std::sort(samples.begin(), samples.end(), is_earlier);
}

}  // namespace

std::pair<ImuLog, Stamp> imu_from_rows(Rows rows, std::string_view header_unit, const TimeHints& hints,
                                       Repairs& repairs) {
  const bool interleaved = is_interleaved(rows);
  std::vector<std::size_t> usable;
  usable.reserve(rows.size());
  for (std::size_t i = 0; i < rows.size(); ++i) {
    if (!has_possible_size(rows, i, kImuAxes, kImuRows.largest_reading, repairs)) continue;
    const ImuSample sample = sample_of(rows, i);
    if (is_whole(sample) || (interleaved && has_one_sensor(sample))) {
      usable.push_back(i);
    } else {
      repairs.note("with a NaN or a missing value", rows.lines[i]);
    }
  }
  Timeline timeline = stamp_rows(rows, usable, header_unit, hints, repairs);
  usable = std::vector<std::size_t>();
  unwrap_weeks(timeline, rows, repairs);
  ImuLog log{take_samples(rows, timeline), {}};
  if (interleaved) return {on_faster_clock(merged_by_time(std::move(log.samples))), timeline.unit};

  log.events = mend_displaced_stamps(log.samples);
  separate_shared_stamps(log.samples);
  order_samples(log.samples, timeline, rows, repairs);
  return {std::move(log), timeline.unit};
}

}  // namespace imu_batch

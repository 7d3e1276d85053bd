#include "imu_batch/io/tables/imu_rows.hpp"

#include "imu_batch/sensors/arrival.hpp"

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

}  // namespace

std::pair<ImuLog, Stamp> imu_from_rows(const Rows& rows, std::string_view header_unit, const TimeHints& hints,
                                       Repairs& repairs) {
  const bool interleaved = is_interleaved(rows);
  std::vector<std::size_t> usable;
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
  unwrap_weeks(timeline, rows, repairs);
  ImuLog log;
  const auto fill_log = [&] {
    log.samples.clear();
    log.samples.reserve(timeline.rows.size());
    for (const auto& [stamp, row] : timeline.rows) log.samples.push_back(sample_of(rows, row, stamp));
  };
  fill_log();
  if (interleaved) return {on_faster_clock(merged_by_time(std::move(log.samples))), timeline.unit};

  log.events = mend_displaced_stamps(log.samples);
  separate_shared_stamps(log.samples);
  for (std::size_t i = 0; i < log.samples.size(); ++i) timeline.rows[i].first = log.samples[i].stamp;
  put_in_order(timeline, rows, repairs);
  fill_log();
  return {std::move(log), timeline.unit};
}

}  // namespace imu_batch

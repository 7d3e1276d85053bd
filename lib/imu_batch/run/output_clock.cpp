#include "imu_batch/run/output_clock.hpp"

#include "imu_batch/io/tables/calendar.hpp"

namespace imu_batch {
namespace {

/// t_output - t_source.
Stamp ahead_of_source(const RunRecord& record, std::size_t source) {
  const CalibrationResult& found =
      source == 0 ? record.estimate.calibration : record.estimate.sources.at(source - 1).calibration;
  return found.value.time_offset - record.clock_shift;
}

}  // namespace

TimeScale output_time_scale(const RunRecord& record, const std::vector<TimeScale>& of_sources, Stamp when) {
  if (record.run.settings.output_time_scale != TimeScale::unknown)
    return record.run.settings.output_time_scale;
  const Stamp leap = leap_seconds_at(when);
  for (std::size_t k = 0; k < of_sources.size(); ++k) {
    if (of_sources[k] == TimeScale::unknown) continue;
    const Stamp behind = behind_gps(of_sources[k], when) - ahead_of_source(record, k);
    if (2 * std::abs(behind) < leap) return TimeScale::gps;
    if (2 * std::abs(behind - leap) < leap) return TimeScale::utc;
  }
  return TimeScale::unknown;
}

void warn_of_gps_time(RunRecord& record, std::string_view what, Stamp when) {
  const Settings& settings = record.run.settings;
  if (record.time_scale == TimeScale::unknown && when >= kGpsEpoch) {
    record.warnings.push_back(fmt::format(
        "{} has GPS time, and nothing tells whether the output's clock counts that or UTC, which is {:.0f} s "
        "behind. It is taken to count GPS time; state it with --set output.time_scale=gps or utc",
        what, to_seconds(leap_seconds_at(when))));
  }
  const bool is_on_imu_clock = !settings.output.chosen_clock().source && record.clock_shift == 0;
  if (settings.output_clock == "auto" && is_on_imu_clock && settings.world_origin &&
      ahead_of_source(record, 0) != 0) {
    record.warnings.push_back(
        fmt::format("{} has GPS time, but the output is on the IMU's clock, which is {:.3f} s from the "
                    "receiver's; choose one with --output-clock sensor or --output-clock imu",
                    what, to_seconds(std::abs(ahead_of_source(record, 0)))));
  }
}

void gps_to_output_clock(const RunRecord& record, const Span& span, std::vector<Stamp>& stamps) {
  const bool counts_week = span.end < kGpsEpoch;
  const Stamp week_start = gps_week_start(stamps.front());
  const Stamp behind = behind_gps(record.time_scale, stamps.front());
  for (Stamp& stamp : stamps) stamp -= behind + (counts_week ? week_start : 0);
}

}  // namespace imu_batch

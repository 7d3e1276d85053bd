#include "imu_batch/io/tables/time_column.hpp"

#include <array>
#include <numeric>

#include "imu_batch/io/tables/calendar.hpp"

namespace imu_batch {
namespace {

constexpr std::array<std::pair<Stamp, std::string_view>, 4> kTimeUnits{
    {{kSecond, "s"}, {kMillisecond, "ms"}, {1000, "us"}, {1, "ns"}}};

/// Each unit gets points for what speaks for it, and the one with the most wins.
struct TimeUnitThresholds {
  /// In s: the longest steps that a sensor can have: a slow IMU's, and a fix every ten minutes.
  double longest_imu_step = 1.5;
  double longest_step = 600;
  /// In s: the steps that IMUs usually have. They span a factor of 1000, so that just one unit fits.
  double shortest_usual_imu_step = 1.5e-4;
  double longest_usual_imu_step = 0.15;
  /// An IMU's step is a mean over this many rows, which is more than most bursts have.
  std::size_t imu_run = 32;
  /// In s: 1998. A later stamp is likely a calendar time.
  double recent_epoch_time = 9e8;
  /// This share of the stamps at either end may be strays.
  double stray_share = 0.01;

  /// Each outweighs all that come after it together.
  double overflow_points = -100;
  double impossible_step_points = -10;
  double overlap_points = 4;
  double header_points = 2;
  double calendar_points = 1;
  /// One of these two applies: the first to an IMU log, and up to the second to a table whose span is
  /// expected.
  double usual_step_points = 0.5;
  double equal_length_points = 0.9;
};
constexpr TimeUnitThresholds kTimeUnit;

Stamp choose_unit(const Rows& rows, const std::vector<std::size_t>& usable, std::string_view header_unit,
                  const std::optional<Span>& near) {
  std::vector<double> steps;
  std::vector<double> times;
  const std::size_t run = near ? 1 : std::clamp<std::size_t>(usable.size() / 4, 1, kTimeUnit.imu_run);
  for (std::size_t i = 0; i < usable.size(); i += usable.size() / 2048 * 2 + 1) {
    times.push_back(rows.times[usable[i]].minus({}));
    const double length = i >= run ? std::abs(rows.times[usable[i]].minus(rows.times[usable[i - run]])) : 0;
    if (length > 0) steps.push_back(length / static_cast<double>(run));
  }
  const double usual_step = median(steps);
  const double first = quantile(times, kTimeUnit.stray_share);
  const double last = quantile(times, 1 - kTimeUnit.stray_share);
  const auto merit = [&](Stamp unit, std::string_view name) {
    const double seconds = to_seconds(unit);
    const double step = usual_step * seconds;
    if (std::max(-first, last) * seconds >= to_seconds(kMaxStamp)) return kTimeUnit.overflow_points;
    const double longest = near ? kTimeUnit.longest_step : kTimeUnit.longest_imu_step;
    const bool possible = steps.empty() || (step > kShortestSensorStep && step < longest);
    const bool is_calendar_time = first * seconds > kTimeUnit.recent_epoch_time;
    const double stated = (possible ? 0 : kTimeUnit.impossible_step_points) +
                          (header_unit == name ? kTimeUnit.header_points : 0) +
                          (is_calendar_time ? kTimeUnit.calendar_points : 0);
    const bool usual_for_imu =
        step > kTimeUnit.shortest_usual_imu_step && step <= kTimeUnit.longest_usual_imu_step;
    if (!near) return stated + (usual_for_imu ? kTimeUnit.usual_step_points : 0);
    const bool meets = first * seconds <= to_seconds(near->end) && last * seconds >= to_seconds(near->begin);
    const double ratio = (last - first) * seconds / (to_seconds(near->length()) + 1e-9);
    return stated + (meets ? kTimeUnit.overlap_points : 0) +
           kTimeUnit.equal_length_points * std::min(ratio, 1 / (ratio + 1e-30));
  };
  return std::max_element(kTimeUnits.begin(), kTimeUnits.end(),
                          [&](const auto& a, const auto& b) {
                            return merit(a.first, a.second) < merit(b.first, b.second);
                          })
      ->first;
}

}  // namespace

std::string_view time_unit_name(Stamp unit) {
  for (const auto& [length, name] : kTimeUnits) {
    if (length == unit) return name;
  }
  return "?";
}

Stamp behind_gps(TimeScale scale, Stamp when) { return scale == TimeScale::utc ? leap_seconds_at(when) : 0; }

Timeline order_by_time(const Rows& rows, const std::vector<std::size_t>& usable, std::string_view header_unit,
                       const TimeHints& hints, Repairs& repairs) {
  Timeline timeline = stamp_rows(rows, usable, header_unit, hints, repairs);
  unwrap_weeks(timeline, rows, repairs);
  put_in_order(timeline, rows, repairs);
  return timeline;
}

std::vector<Stamp> times_from_rows(const Rows& rows, std::string_view header_unit, const TimeHints& hints,
                                   Repairs& repairs) {
  std::vector<std::size_t> all(rows.size());
  std::iota(all.begin(), all.end(), 0);
  const Timeline timeline = order_by_time(rows, all, header_unit, hints, repairs);
  std::vector<Stamp> stamps;
  stamps.reserve(timeline.rows.size());
  for (const auto& row : timeline.rows) stamps.push_back(row.first);
  return stamps;
}

Timeline stamp_rows(const Rows& rows, const std::vector<std::size_t>& usable, std::string_view header_unit,
                    const TimeHints& hints, const Repairs& repairs) {
  if (usable.empty())
    throw input_error(
        "{} has no usable row: all are NaN, zero or incomplete; check that the sensor was recorded",
        repairs.file());
  const std::optional<Stamp> known = rows.time_unit ? rows.time_unit : hints.unit;
  Timeline timeline{known ? *known : choose_unit(rows, usable, header_unit, hints.near), {}};
  timeline.rows.reserve(usable.size());
  for (const std::size_t row : usable) {
    const std::optional<Stamp> stamp = rows.times[row].times(timeline.unit);
    if (!stamp) {
      throw input_error("{}: in {}, the stamp lies after the year 2112; mend that row",
                        repairs.place(rows.lines[row]), time_unit_name(timeline.unit));
    }
    timeline.rows.emplace_back(*stamp, row);
  }
  return timeline;
}

void unwrap_weeks(Timeline& timeline, const Rows& rows, Repairs& repairs) {
  constexpr Stamp kLongestPause = 3600 * kSecond;
  Stamp weeks = 0;
  Stamp before = 0;
  for (auto& [stamp, row] : timeline.rows) {
    const bool ends_week = before > kWeek - kLongestPause && before <= kWeek;
    if (ends_week && stamp >= 0 && stamp < kLongestPause) {
      repairs.note("at which the seconds of the GPS week roll over", rows.lines[row],
                   "counted on from the week before");
      weeks += kWeek;
    }
    before = stamp;
    stamp = std::min(stamp + weeks, kMaxStamp);
    weeks = std::min(weeks, kMaxStamp - kWeek);
  }
}

void put_in_order(Timeline& timeline, const Rows& rows, Repairs& repairs) {
  auto& order = timeline.rows;
  bool sorted = true;
  for (std::size_t i = 1; i < order.size(); ++i) {
    if (order[i].first >= order[i - 1].first) continue;
    repairs.note("with a stamp out of order", rows.lines[order[i].second], "sorted");
    sorted = false;
  }
  if (!sorted) std::sort(order.begin(), order.end());
  std::size_t kept = 1;
  for (std::size_t i = 1; i < order.size(); ++i) {
    if (order[i].first == order[kept - 1].first) {
      repairs.note("with a repeated stamp", rows.lines[order[i].second]);
    } else {
      order[kept++] = order[i];
    }
  }
  if (2 * kept < order.size()) {
    throw input_error(
        "{}: {} rows share only {} different stamps, so the stamps have lost digits, as in a spreadsheet; "
        "export them again in full",
        repairs.file(), order.size(), kept);
  }
  order.resize(kept);
}

}  // namespace imu_batch

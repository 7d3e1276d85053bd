#pragma once

#include <optional>
#include <string>
#include <vector>

#include "imu_batch/io/tables/table.hpp"

namespace imu_batch {

/// In s: no sensor is faster than 20 kHz.
constexpr double kShortestSensorStep = 5e-5;

/// What a clock with calendar time counts. GPS time has no leap seconds, and so is ahead of UTC.
enum class TimeScale { unknown, gps, utc };

/// By how much a clock of that scale is behind GPS time at `when`. An unknown one is taken to count GPS time.
Stamp behind_gps(TimeScale scale, Stamp when);

/// What is known about the unit of a column of times.
struct TimeHints {
  std::optional<Stamp> unit;  ///< In ns. Overrules everything else.
  /// When the rows are expected. Without it they are taken to come at the rate of an IMU.
  std::optional<Span> near;
};

struct Timeline {
  Stamp unit = 1;
  std::vector<std::pair<Stamp, std::size_t>> rows;  ///< Rising stamps, and the row that each is from.
};

/// Finds the unit, and puts the rows in `usable` in order, keeping the first of those that share a stamp.
Timeline order_by_time(const Rows& rows, const std::vector<std::size_t>& usable, std::string_view header_unit,
                       const TimeHints& hints, Repairs& repairs);
inline Timeline order_by_time(const Table& /*table*/, const Rows& rows,
                              const std::vector<std::size_t>& usable, std::string_view header_unit,
                              const TimeHints& hints, Repairs& repairs) {
  return order_by_time(rows, usable, header_unit, hints, repairs);
}

/// The two halves of that. The first gives the stamps in the order of `usable`.
Timeline stamp_rows(const Rows& rows, const std::vector<std::size_t>& usable, std::string_view header_unit,
                    const TimeHints& hints, const Repairs& repairs);
void put_in_order(Timeline& timeline, const Rows& rows, Repairs& repairs);

/// The rising stamps of all rows.
std::vector<Stamp> times_from_rows(const Rows& rows, std::string_view header_unit, const TimeHints& hints,
                                   Repairs& repairs);

std::string_view time_unit_name(Stamp unit);

/// For stamps in the order of their rows: where seconds of the GPS week start again at zero, counts on.
void unwrap_weeks(Timeline& timeline, const Rows& rows, Repairs& repairs);

}  // namespace imu_batch

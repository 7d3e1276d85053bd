#pragma once

#include "imu_batch/io/tables/cells.hpp"

/// Dates and times of day. They are read as written, without leap seconds.
namespace imu_batch {

constexpr std::int64_t kSecondsInDay = 86'400;

/// Since 1970. Empty if there is no such day.
std::optional<std::int64_t> days_of(int year, int month, int day);

/// Whether a cell has the shape of 2025-03-01, 2025/03/01 or 2025.03.01.
inline bool is_date(std::string_view cell) {
  return cell.size() == 10 && (cell[4] == '-' || cell[4] == '/' || cell[4] == '.') && cell[7] == cell[4];
}

/// Whether it starts with a date whose year comes last, like 01/03/2025 or 1.3.25.
bool starts_with_ambiguous_date(std::string_view cell);

/// Seconds since 1970, from such a date and hh:mm:ss, with any decimals and any zone: Z, UTC, +02, +0200 or
/// +02:00.
std::optional<ExactNumber> parse_calendar(std::string_view date, std::string_view clock);
/// The same from one cell, in which a T, a space or an underscore parts the two.
std::optional<ExactNumber> parse_calendar(std::string_view cell);

/// Seconds since 1970, from a GPS week and the seconds within it.
std::optional<ExactNumber> from_gps_week(const ExactNumber& week, const ExactNumber& seconds);

constexpr Stamp kWeek = 7 * kSecondsInDay * kSecond;
/// The start of GPS week zero, 6 January 1980, since 1970.
constexpr Stamp kGpsEpoch = 3657 * kSecondsInDay * kSecond;

/// By how much GPS time is ahead of UTC at a time since 1970. It is right from 1999 on.
Stamp leap_seconds_at(Stamp stamp);

/// The start of the GPS week in which a GPS time lies.
inline Stamp gps_week_start(Stamp stamp) { return stamp - (stamp - kGpsEpoch) % kWeek; }

}  // namespace imu_batch

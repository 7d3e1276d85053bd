#include "imu_batch/io/tables/calendar.hpp"

#include <chrono>

#include "imu_batch/io/tables/plain_number.hpp"

namespace imu_batch {
namespace {

/// Negative unless there are just so many digits.
int digits_at(std::string_view text, std::size_t first, std::size_t count) {
  if (first + count > text.size()) return -1;
  const std::optional<std::uint16_t> number = parse_whole<std::uint16_t>(text.substr(first, count));
  return number ? *number : -1;
}

/// In seconds ahead of UTC.
std::optional<int> zone_of(std::string_view zone) {
  if (zone.empty() || zone == "Z" || zone == "UTC" || zone == "GMT") return 0;
  const bool is_shaped = zone.size() == 3 || zone.size() == 5 || (zone.size() == 6 && zone[3] == ':');
  const int hours = digits_at(zone, 1, 2);
  const int minutes = zone.size() > 3 ? digits_at(zone, zone.size() - 2, 2) : 0;
  if (!is_shaped || (zone[0] != '+' && zone[0] != '-') || hours < 0 || hours > 14 || minutes < 0 ||
      minutes > 59)
    return std::nullopt;
  return (zone[0] == '-' ? -60 : 60) * (60 * hours + minutes);
}

}  // namespace

bool starts_with_ambiguous_date(std::string_view cell) {
  cell = cell.substr(0, cell.find_first_of(" T_"));
  Cells parts;
  for (const char separator : {'/', '.', '-'}) {
    split_cells(cell, separator, parts);
    const auto is_number = [](std::string_view part) { return digits_at(part, 0, part.size()) >= 0; };
    if (parts.size() == 3 && std::all_of(parts.begin(), parts.end(), is_number) && parts[0].size() <= 2 &&
        parts[1].size() <= 2 && (parts[2].size() == 2 || parts[2].size() == 4))
      return true;
  }
  return false;
}

std::optional<std::int64_t> days_of(int year, int month, int day) {
  if (year < 1970 || year > 9999 || month < 1 || month > 12 || day < 1 || day > 31) return std::nullopt;
  const std::chrono::year_month_day date = std::chrono::year(year) / month / day;
  if (!date.ok()) return std::nullopt;
  return std::chrono::sys_days(date).time_since_epoch().count();
}

std::optional<ExactNumber> parse_calendar(std::string_view date, std::string_view clock) {
  if (!is_date(date) || clock.size() < 8 || clock[2] != ':' || clock[5] != ':') return std::nullopt;
  const auto days = days_of(digits_at(date, 0, 4), digits_at(date, 5, 2), digits_at(date, 8, 2));
  const std::int64_t hours = digits_at(clock, 0, 2);
  const std::int64_t minutes = digits_at(clock, 3, 2);
  const std::string_view rest = clock.substr(6);
  const std::string_view digits = rest.substr(0, rest.find_first_not_of("0123456789.,"));
  const auto seconds = parse_exact(digits, digits.find(',') != std::string_view::npos);
  const auto zone = zone_of(trim(rest.substr(digits.size())));
  if (!days || !seconds || !zone || hours < 0 || hours > 23 || minutes < 0 || minutes > 59 ||
      seconds->whole > 60)
    return std::nullopt;
  return ExactNumber{*days * kSecondsInDay + 3600 * hours + 60 * minutes + seconds->whole - *zone,
                     seconds->billionths};
}

std::optional<ExactNumber> parse_calendar(std::string_view cell) {
  if (cell.size() < 19 || (cell[10] != 'T' && cell[10] != ' ' && cell[10] != '_' && cell[10] != '\t'))
    return std::nullopt;
  return parse_calendar(cell.substr(0, 10), trim(cell.substr(11)));
}

std::optional<ExactNumber> from_gps_week(const ExactNumber& week, const ExactNumber& seconds) {
  constexpr std::int64_t kSecondsInWeek = kWeek / kSecond;
  if (week.whole < 0 || week.whole > 9999 || week.billionths != 0 || seconds.minus({}) < 0 ||
      seconds.whole > kSecondsInWeek)
    return std::nullopt;
  return ExactNumber{kGpsEpoch / kSecond + week.whole * kSecondsInWeek + seconds.whole, seconds.billionths};
}

Stamp leap_seconds_at(Stamp stamp) {
  // The years and months that began with one more leap second.
  constexpr std::array<std::pair<int, int>, 5> kLeaps{
      {{2006, 1}, {2009, 1}, {2012, 7}, {2015, 7}, {2017, 1}}};
  constexpr Stamp kSince1999 = 13;
  Stamp seconds = kSince1999;
  for (const auto& [year, month] : kLeaps)
    seconds += stamp >= days_of(year, month, 1).value_or(0) * kSecondsInDay * kSecond ? 1 : 0;
  return seconds * kSecond;
}

}  // namespace imu_batch

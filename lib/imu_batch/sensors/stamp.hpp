#pragma once

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <string>
#include <vector>

#include "imu_batch/support/statistics.hpp"

namespace imu_batch {

/// A time or a duration in nanoseconds. A double would hold an epoch time only to 240 ns.
using Stamp = std::int64_t;

constexpr Stamp kMillisecond = 1'000'000;
constexpr Stamp kSecond = 1'000'000'000;
/// The year 2112. Within it, differences of stamps cannot overflow.
constexpr Stamp kMaxStamp = 4'500'000'000 * kSecond;

constexpr double to_seconds(Stamp duration) { return static_cast<double>(duration) * 1e-9; }
inline Stamp from_seconds(double seconds) { return std::llround(seconds * 1e9); }

/// Seconds with nine decimals, printed from the integer.
inline std::string format_seconds(Stamp stamp) {
  return fmt::format("{}{}.{:09}", stamp < 0 ? "-" : "", std::abs(stamp / kSecond),
                     std::abs(stamp % kSecond));
}

/// A closed range of time.
struct Span {
  Stamp begin = 0;
  Stamp end = 0;

  [[nodiscard]] bool contains(Stamp stamp) const { return begin <= stamp && stamp <= end; }
  [[nodiscard]] Stamp length() const { return end - begin; }
  [[nodiscard]] Span shifted(Stamp by) const { return {begin + by, end + by}; }
  /// Negative if the two do not meet.
  [[nodiscard]] Stamp overlap(const Span& other) const {
    return std::min(end, other.end) - std::max(begin, other.begin);
  }
  [[nodiscard]] std::string text() const {
    return fmt::format("{} to {} s", format_seconds(begin), format_seconds(end));
  }
};

// The functions below take rows that have a `stamp` and are sorted by it.

template <typename Row>
Span span_of(const std::vector<Row>& rows) {
  return {rows.front().stamp, rows.back().stamp};
}

/// The last row at or before `stamp`, or the first row if there is none.
template <typename Row>
std::size_t index_before(const std::vector<Row>& rows, Stamp stamp) {
  const auto after = std::upper_bound(rows.begin(), rows.end(), stamp,
                                      [](Stamp value, const Row& row) { return value < row.stamp; });
  return static_cast<std::size_t>(std::max<std::ptrdiff_t>(after - rows.begin() - 1, 0));
}

/// The median time between rows.
template <typename Row>
Stamp typical_step(const std::vector<Row>& rows) {
  std::vector<Stamp> steps;
  const std::size_t stride = rows.size() / 4096 * 2 + 1;
  for (std::size_t i = 1; i < rows.size(); i += stride) steps.push_back(rows[i].stamp - rows[i - 1].stamp);
  return median(std::move(steps));
}

/// The usual mean time between rows, which unlike `typical_step` is right for stamps that come in bursts.
template <typename Row>
Stamp nominal_step(const std::vector<Row>& rows) {
  // A run is longer than a driver's bursts, unless the log is too short for so many runs.
  constexpr std::size_t kLongestRun = 128;
  constexpr std::size_t kFewestRuns = 16;
  const std::size_t run = std::clamp<std::size_t>(rows.size() / kFewestRuns, 1, kLongestRun);
  std::vector<Stamp> steps;
  for (std::size_t i = run; i < rows.size(); i += run)
    steps.push_back((rows[i].stamp - rows[i - run].stamp) / static_cast<Stamp>(run));
  return std::max<Stamp>(median(std::move(steps)), 1);
}

/// The places where rows lie more than `factor` times `step` apart.
template <typename Row>
std::vector<Span> find_gaps(const std::vector<Row>& rows, double factor, Stamp step) {
  const double limit = factor * static_cast<double>(step);
  std::vector<Span> gaps;
  for (std::size_t i = 1; i < rows.size(); ++i) {
    if (static_cast<double>(rows[i].stamp - rows[i - 1].stamp) > limit) {
      gaps.push_back({rows[i - 1].stamp, rows[i].stamp});
    }
  }
  return gaps;
}

/// The same for their typical step.
template <typename Row>
std::vector<Span> find_gaps(const std::vector<Row>& rows, double factor) {
  return find_gaps(rows, factor, typical_step(rows));
}

}  // namespace imu_batch

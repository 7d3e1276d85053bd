#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "imu_batch/sensors/stamp.hpp"

/// From a line of text to its cells, and from a cell to its number.
namespace imu_batch {

struct Dialect {
  char separator = ',';  ///< A space stands for any run of blanks.
  bool decimal_comma = false;

  [[nodiscard]] std::string text() const;
};

using Cells = std::vector<std::string_view>;

/// Removes the first line from `text`, and returns it.
std::string_view take_line(std::string_view& text);
std::string_view trim(std::string_view text);
std::string lower_case(std::string_view text);

/// Replaces `cells` by those of the line, without their quotes and padding.
void split_cells(std::string_view line, char separator, Cells& cells);

/// Empty unless the whole cell is a number. The usual spellings of a missing value give NaN.
std::optional<double> parse_number(std::string_view cell, bool decimal_comma = false);

/// A number to nine decimals, exactly as written. A stamp is one until its unit is known.
struct ExactNumber {
  std::int64_t whole = 0;
  std::int32_t billionths = 0;  ///< With the sign of the number.

  /// Empty if the result would lie beyond kMaxStamp.
  [[nodiscard]] std::optional<Stamp> times(Stamp unit) const;
  [[nodiscard]] double minus(const ExactNumber& other) const {
    return static_cast<double>(whole - other.whole) + 1e-9 * (billionths - other.billionths);
  }
};

/// Empty unless the whole cell is a finite number whose size is at most kMaxStamp.
std::optional<ExactNumber> parse_exact(std::string_view cell, bool decimal_comma = false);

}  // namespace imu_batch

#pragma once

#include <array>
#include <charconv>
#include <cmath>
#include <string>
#include <utility>

#include "imu_batch/geometry/pose.hpp"
#include "imu_batch/io/results/number_text.hpp"
#include "imu_batch/io/tables/text_file.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// Appends one row of a table to a text. Throws rather than write a number that is not finite.
class RowText {
 public:
  RowText(std::string& text, char separator, std::string_view first_cell)
      : text_(text), separator_(separator) {
    text_ += first_cell;
  }
  RowText(const RowText&) = delete;
  RowText& operator=(const RowText&) = delete;
  ~RowText() { text_ += '\n'; }

  template <typename Values>
  RowText& fixed(const Values& values, int decimals = 9) {
    for (const double value : values) {
      if (decimals != 9 || !put_quickly(write_nine_decimals, value))
        put(value, std::chars_format::fixed, decimals);
    }
    return *this;
  }

  /// With the fewest digits that read back as the same number.
  template <typename Values>
  RowText& exact(const Values& values) {
    for (const double value : values) put(value, std::chars_format::scientific);
    return *this;
  }

  /// Reads back as the same number too, and is several times as quick, with up to 17 digits.
  template <typename Values>
  RowText& full(const Values& values) {
    // Several numbers are appended at once, which is quicker than one by one.
    std::array<char, 16 * (1 + kLongestQuickNumber)> cells;
    char* end = cells.data();
    const auto flush = [&] {
      text_.append(cells.data(), static_cast<std::size_t>(std::exchange(end, cells.data()) - cells.data()));
    };
    for (const double value : values) {
      if (static_cast<std::size_t>(cells.data() + cells.size() - end) <= kLongestQuickNumber) flush();
      *end = separator_;
      if (char* const after = write_full_digits(end + 1, value)) {
        end = after;
      } else {
        flush();
        put(value, std::chars_format::scientific);
      }
    }
    flush();
    return *this;
  }

  /// A name from a user's file, as a cell of a CSV file. A spreadsheet would run one that starts like a
  /// formula, so an apostrophe goes before that.
  RowText& text(std::string_view name) {
    std::string cell = printable(name);
    if (cell.find_first_of("=+-@") == 0) cell.insert(0, "'");
    text_ += separator_;
    const bool needs_quotes = cell.find_first_of(",;\"#") != std::string::npos;
    if (needs_quotes) text_ += '"';
    for (const char c : cell) text_.append(c == '"' ? 2 : 1, c);
    if (needs_quotes) text_ += '"';
    return *this;
  }

  /// TUM's order: x y z qx qy qz qw.
  RowText& pose(const Pose& value, int decimals = 9) {
    return fixed(value.position, decimals).fixed(value.rotation.coeffs());
  }

 private:
  bool put_quickly(char* (*write)(char*, double), double value) {
    std::array<char, 1 + kLongestQuickNumber> cell;
    cell[0] = separator_;
    const char* const end = write(cell.data() + 1, value);
    if (end != nullptr) text_.append(cell.data(), static_cast<std::size_t>(end - cell.data()));
    return end != nullptr;
  }

  template <typename... Format>
  void put(double value, Format... format) {
    std::array<char, 64> cell;
    cell[0] = separator_;
    const auto [end, error] = std::to_chars(cell.data() + 1, cell.data() + cell.size(), value, format...);
    if (!std::isfinite(value) || error != std::errc{}) {
      throw estimate_error(
          "the estimate is not finite, so nothing was written; a noise value or an input is likely extreme, "
          "so check any noise that you stated, and the inputs' units");
    }
    text_.append(cell.data(), static_cast<std::size_t>(end - cell.data()));
  }

  std::string& text_;
  char separator_;
};

}  // namespace imu_batch

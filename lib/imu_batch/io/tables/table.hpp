#pragma once

#include <span>
#include <string>
#include <vector>

#include "imu_batch/io/tables/cells.hpp"
#include "imu_batch/io/tables/repairs.hpp"
#include "imu_batch/io/tables/text_file.hpp"

namespace imu_batch {

constexpr TextLimits kTableLimits{std::size_t{16} << 30U, 100'000'000};

/// Some columns of a table, in the order of the file. A missing value is NaN.
struct Rows {
  std::size_t columns = 0;
  std::vector<ExactNumber> times;
  std::vector<double> values;
  std::vector<std::size_t> lines;

  [[nodiscard]] std::size_t size() const { return times.size(); }
  [[nodiscard]] std::span<const double> operator[](std::size_t row) const {
    return {values.data() + row * columns, columns};
  }
};

/// The reader that all tables share. It knows separators, titles and damage, and nothing about sensors.
class Table {
 public:
  /// `text` comes from `read_text`. The data start at the first line that is mostly numbers and has at
  /// least `least_numbers` of them. Throws if there is none.
  Table(std::string name, std::string text, int least_numbers);

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] const Dialect& dialect() const { return dialect_; }
  /// The lines above the data, nearest first: the header, if there is one, is among them.
  [[nodiscard]] const std::vector<std::string>& preamble() const { return preamble_; }
  /// Without the cells that follow its last number.
  [[nodiscard]] const std::vector<std::string>& first_row() const { return first_row_; }

  /// Throws at a malformed row, unless it is among a few at the end of the file.
  [[nodiscard]] Rows read(std::size_t time_column, std::span<const std::size_t> columns,
                          Repairs& repairs) const;

 private:
  struct Part;
  void read_part(std::string_view text, std::size_t time_column, std::span<const std::size_t> columns,
                 Part& part) const;
  [[nodiscard]] bool last_number_is_cut() const;

  std::string name_;
  std::string text_;
  Dialect dialect_;
  std::vector<std::string> preamble_;
  std::vector<std::string> first_row_;
  std::size_t data_start_ = 0;
  std::size_t data_line_ = 1;
};

}  // namespace imu_batch

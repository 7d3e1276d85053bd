#pragma once

#include <functional>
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
  std::optional<Stamp> time_unit{};  ///< In ns, where the form of the stamps leaves no doubt.

  /// Removes each row for whose number `is_unwanted` holds. It is asked in order, before any row has moved.
  void erase_if(const std::function<bool(std::size_t)>& is_unwanted);

  [[nodiscard]] std::size_t size() const { return times.size(); }
  [[nodiscard]] std::span<const double> operator[](std::size_t row) const {
    return {values.data() + row * columns, columns};
  }
};

/// Throws if one of a row's first `count` values is finite and beyond `limit`, which no sensor gives.
void check_size(const Rows& rows, std::size_t row, std::size_t count, double limit, const Repairs& repairs);
/// The same through `Repairs::note_impossible`. False if the row is to be left out.
bool has_possible_size(const Rows& rows, std::size_t row, std::size_t count, double limit, Repairs& repairs);

/// Where a row has its time.
struct TimeColumns {
  enum class Kind {
    number,
    calendar,          ///< A date and a time of day in one cell.
    date_and_clock,    ///< The same in two.
    seconds_and_part,  ///< Whole seconds, and a count of `part`.
    week_and_seconds,  ///< GPS time.
    line,              ///< There is no time; the rows get the numbers of their lines.
  };
  Kind kind = Kind::number;
  std::size_t first = 0;
  std::size_t second = 0;
  Stamp part = 1;
};

/// Which rows count, in a table whose layout is known.
struct RowRules {
  bool may_be_longer = false;  ///< Than the first row.
  bool may_be_empty = false;   ///< Those of another sensor are, and are no fault.
  FurtherText further{};       ///< The rest of the file, if the table was given only its first piece.
};

/// The reader that all tables share. It knows separators, titles and damage, and nothing about sensors.
class Table {
 public:
  /// `text` comes from `read_text`. The data start at the first line that is mostly numbers and has at
  /// least `least_numbers` of them. Throws if there is none.
  Table(std::string name, std::string text, int least_numbers);
  /// The same, where the data are known to start after so many lines.
  Table(std::string name, std::string text, const Dialect& dialect, std::size_t head_lines);

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] const Dialect& dialect() const { return dialect_; }
  /// The lines above the data, nearest first: the header, if there is one, is among them.
  [[nodiscard]] const std::vector<std::string>& preamble() const { return preamble_; }
  /// Without the cells that follow its last number.
  [[nodiscard]] const std::vector<std::string>& first_row() const { return first_row_; }

  /// The numbers of some rows, and NaN for other cells. They are the first ones, or are `spread` over the
  /// file.
  [[nodiscard]] std::vector<std::vector<double>> sample(bool spread) const;

  /// Throws at a malformed row, unless it is among a few at the end of the file.
  [[nodiscard]] Rows read(std::size_t time_column, std::span<const std::size_t> columns,
                          Repairs& repairs) const;
  [[nodiscard]] Rows read(const TimeColumns& time, std::span<const std::size_t> columns,
                          const RowRules& rules, Repairs& repairs) const;

  /// The cell of one column, as it is written, in each of the rows that `read` has given. Empty where there
  /// is none.
  [[nodiscard]] std::vector<std::string> texts(std::size_t column, const Rows& rows) const;

 private:
  struct Part;
  void find_data(std::size_t head_lines, const std::function<bool(const Cells&)>& starts);
  void read_part(std::string_view text, const TimeColumns& time_columns, std::span<const std::size_t> columns,
                 const RowRules& rules, Part& part) const;
  [[nodiscard]] std::vector<Part> read_parts(std::string_view data, const TimeColumns& time,
                                             std::span<const std::size_t> columns,
                                             const RowRules& rules) const;
  [[nodiscard]] bool last_number_is_cut(std::string_view rest) const;

  std::string name_;
  std::string text_;
  Dialect dialect_;
  std::vector<std::string> preamble_;
  std::vector<std::string> first_row_;
  std::size_t data_start_ = 0;
  std::size_t data_line_ = 1;
};

/// The dialect in which the first lines hold the most numbers.
Dialect find_dialect(std::string_view text);

}  // namespace imu_batch

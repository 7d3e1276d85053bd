#include "imu_batch/io/tables/table.hpp"

#include <cmath>
#include <limits>

#include "imu_batch/support/parallel.hpp"

namespace imu_batch {
namespace {

/// Notes after the data are a few lines. More malformed rows than this are damage.
constexpr std::size_t kMostScratchRows = 50;
/// A header lies within this many lines above the data.
constexpr std::size_t kMostPreambleLines = 20;
/// This many numbers end in equally many decimals only if their format is fixed.
constexpr std::size_t kRowsForFixedDecimals = 30;

/// Removes the first line from `text`, and returns it.
std::string_view take_line(std::string_view& text) {
  const std::string_view line = text.substr(0, text.find('\n'));
  text.remove_prefix(std::min(line.size() + 1, text.size()));
  return line;
}

bool has_no_data(std::string_view line) {
  const std::size_t first = line.find_first_not_of(" \t\r,;|\"");
  return first == std::string_view::npos ||
         (first == line.find_first_not_of(" \t\"") &&
          (line[first] == '#' || line[first] == '%' || line[first] == '/'));
}

int count_numbers(const Cells& cells, const Dialect& dialect) {
  return static_cast<int>(std::count_if(cells.begin(), cells.end(), [&](std::string_view cell) {
    return parse_number(cell, dialect.decimal_comma).has_value();
  }));
}

/// The dialect in which the first lines hold the most numbers.
Dialect find_dialect(std::string_view text) {
  std::vector<std::string_view> sample;
  while (!text.empty() && sample.size() < 100) {
    if (const std::string_view line = take_line(text); !has_no_data(line)) sample.push_back(line);
  }
  Dialect best;
  int most = 0;
  Cells cells;
  for (const bool decimal_comma : {false, true}) {
    for (const char separator : {';', ',', '\t', ' ', '|'}) {
      const Dialect dialect{separator, decimal_comma};
      int numbers = 0;
      for (const std::string_view line : sample) {
        split_cells(line, separator, cells);
        numbers += count_numbers(cells, dialect);
      }
      if (numbers > most) std::tie(best, most) = std::pair(dialect, numbers);
    }
  }
  return best;
}

/// Whether these are the labels 0, 1, 2, ... that pandas gives to unnamed columns.
bool counts_up(const Cells& cells) {
  const std::size_t first = cells[0].empty() ? 1 : 0;
  for (std::size_t i = first; i < cells.size(); ++i) {
    if (cells[i] != std::to_string(i - first)) return false;
  }
  return cells.size() > 3;
}

bool starts_data(const Cells& cells, const Dialect& dialect, int least_numbers) {
  const int numbers = count_numbers(cells, dialect);
  const auto filled =
      std::count_if(cells.begin(), cells.end(), [](std::string_view cell) { return !cell.empty(); });
  if (least_numbers == 1) return parse_number(cells[0], dialect.decimal_comma).has_value();
  // A damaged first row has to count as data, or it would pass for a title.
  return numbers >= std::min(least_numbers, 3) && 2L * numbers >= filled && !counts_up(cells);
}

}  // namespace

/// What one stretch of lines gave. Its line numbers start at zero.
struct Table::Part {
  struct Fault {
    std::size_t line;
    std::string message;
    bool stamp_alone;  ///< Within the data this is a row of missing values.
  };
  Rows rows;
  std::vector<Fault> faults;
  std::size_t malformed = 0;
  std::size_t lines = 0;
};

Table::Table(std::string name, std::string text, int least_numbers)
    : name_(std::move(name)), text_(std::move(text)), dialect_(find_dialect(text_)) {
  Cells cells;
  for (std::string_view rest = text_; !rest.empty(); ++data_line_) {
    data_start_ = text_.size() - rest.size();
    const std::string_view line = take_line(rest);
    split_cells(line, dialect_.separator, cells);
    if (!has_no_data(line) && starts_data(cells, dialect_, least_numbers)) {
      while (!parse_number(cells.back(), dialect_.decimal_comma)) cells.pop_back();
      first_row_.assign(cells.begin(), cells.end());
      return;
    }
    if (line.find_first_not_of(" \t\r,;|\"#") == std::string_view::npos) continue;
    preamble_.emplace(preamble_.begin(), line);
    if (preamble_.size() > kMostPreambleLines) preamble_.pop_back();
  }
  std::string_view start = text_;
  throw input_error("{} has no rows of numbers; it starts with '{}'", name_, excerpt(take_line(start)));
}

void Table::read_part(std::string_view text, std::size_t time_column, std::span<const std::size_t> columns,
                      Part& part) const {
  const std::size_t needed =
      1 + std::max(time_column, columns.empty() ? 0 : *std::max_element(columns.begin(), columns.end()));
  // Where a cell is lost or gained, the ones after it would be read in the wrong column.
  const std::size_t usual = std::max(needed, first_row_.size());
  const bool shifts = dialect_.separator == ' ' && !columns.empty();
  Cells cells;
  std::vector<double>& values = part.rows.values;
  const auto parse = [&]() -> std::string {
    const bool longer =
        !columns.empty() && cells.size() > usual && parse_number(cells[usual], dialect_.decimal_comma);
    if (cells.size() < (shifts ? usual : needed) || longer) {
      return fmt::format("{} columns where {} are expected", cells.size(), usual);
    }
    const std::optional<ExactNumber> time = parse_exact(cells[time_column], dialect_.decimal_comma);
    if (!time)
      return fmt::format("'{}' in column {} is not a time stamp", excerpt(cells[time_column]),
                         time_column + 1);
    for (const std::size_t column : columns) {
      const std::optional<double> value = parse_number(cells[column], dialect_.decimal_comma);
      if (!value && !cells[column].empty()) {
        return fmt::format("'{}' in column {} is not a number", excerpt(cells[column]), column + 1);
      }
      values.push_back(value.value_or(std::numeric_limits<double>::quiet_NaN()));
    }
    const auto empty = [&](std::size_t column) { return cells[column].empty(); };
    if (!columns.empty() && std::all_of(columns.begin(), columns.end(), empty)) {
      part.faults.push_back({part.lines, {}, true});
    } else {
      part.rows.times.push_back(*time);
      part.rows.lines.push_back(part.lines);
    }
    return {};
  };
  for (; !text.empty() && part.malformed <= kMostScratchRows; ++part.lines) {
    const std::string_view line = take_line(text);
    if (has_no_data(line)) continue;
    split_cells(line, dialect_.separator, cells);
    std::string message = parse();
    values.resize(part.rows.size() * columns.size());
    // Files that were joined repeat their header.
    if (message.empty() || std::find(preamble_.begin(), preamble_.end(), line) != preamble_.end()) continue;
    part.faults.push_back({part.lines, std::move(message), false});
    ++part.malformed;
  }
}

/// A cut within the last number only shows if the rows before it all end in more decimals.
bool Table::last_number_is_cut() const {
  if (text_.ends_with('\n')) return false;
  std::string_view rest = std::string_view(text_).substr(data_start_);
  std::vector<std::size_t> decimals;
  while (decimals.size() < kRowsForFixedDecimals && rest.find('\n') != std::string_view::npos) {
    const std::string_view line = trim(rest.substr(rest.rfind('\n') + 1));
    const std::size_t point = line.find_last_not_of("0123456789");
    const bool decimal =
        point != std::string_view::npos && line[point] == (dialect_.decimal_comma ? ',' : '.');
    decimals.push_back(decimal ? line.size() - point : 0);
    rest = rest.substr(0, rest.rfind('\n'));
  }
  if (decimals.size() < kRowsForFixedDecimals) return false;
  const auto [fewest, most] = std::minmax_element(decimals.begin() + 1, decimals.end());
  return *fewest == *most && decimals[0] < *fewest;
}

Rows Table::read(std::size_t time_column, std::span<const std::size_t> columns, Repairs& repairs) const {
  constexpr std::size_t kBytesPerPart = std::size_t{1} << 17U;
  const std::string_view data = std::string_view(text_).substr(data_start_);
  const auto line_start = [&](std::size_t at) {
    return at == 0 ? 0 : std::min(data.find('\n', at - 1), data.size() - 1) + 1;
  };
  std::vector<Part> parts(chunk_count(data.size(), kBytesPerPart));
  for_each_chunk(data.size(), kBytesPerPart, [&](Chunk chunk) {
    const std::size_t begin = line_start(chunk.begin);
    read_part(data.substr(begin, line_start(chunk.end) - begin), time_column, columns, parts[chunk.index]);
  });

  Rows rows{columns.size(), {}, {}, {}};
  std::size_t count = 0;
  for (const Part& part : parts) count += part.rows.size();
  rows.times.reserve(count);
  rows.lines.reserve(count);
  rows.values.reserve(count * columns.size());
  std::vector<Part::Fault> faults;
  std::size_t line = data_line_;
  std::size_t malformed = 0;
  for (Part& part : parts) {
    rows.times.insert(rows.times.end(), part.rows.times.begin(), part.rows.times.end());
    rows.values.insert(rows.values.end(), part.rows.values.begin(), part.rows.values.end());
    for (const std::size_t within : part.rows.lines) rows.lines.push_back(line + within);
    for (Part::Fault& fault : part.faults)
      faults.push_back({line + fault.line, std::move(fault.message), fault.stamp_alone});
    line += part.lines;
    malformed += part.malformed;
    part = {};
  }

  constexpr std::string_view kCutShort = "cut short at the end of the file";
  const std::size_t last_line = line - 1;
  for (const Part::Fault& fault : faults) {
    const bool at_end = count > 0 && fault.line > rows.lines.back() && malformed <= kMostScratchRows;
    if (!at_end && !fault.stamp_alone)
      throw input_error("{}, line {}: {}; mend or remove that row", name_, fault.line, fault.message);
    const bool alone = at_end && fault.line == last_line && fault.line == rows.lines.back() + 1;
    repairs.note(!at_end ? "with a stamp and no values"
                 : alone ? kCutShort
                         : "of scratch or notes after the data",
                 fault.line);
  }
  const bool uses_last = std::find(columns.begin(), columns.end(), first_row_.size() - 1) != columns.end();
  if (count > 1 && rows.lines.back() == last_line && uses_last && last_number_is_cut()) {
    repairs.note(kCutShort, last_line);
    rows.times.pop_back();
    rows.lines.pop_back();
    rows.values.resize(rows.size() * columns.size());
  }
  return rows;
}

}  // namespace imu_batch

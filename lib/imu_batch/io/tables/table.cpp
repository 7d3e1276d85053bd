#include "imu_batch/io/tables/table.hpp"

#include <array>
#include <cmath>
#include <limits>

#include "imu_batch/io/tables/calendar.hpp"
#include "imu_batch/io/tables/stray_lines.hpp"
#include "imu_batch/support/parallel.hpp"

namespace imu_batch {
namespace {

/// Notes after the data are a few lines. More malformed rows than this are damage.
constexpr std::size_t kMostScratchRows = 50;
/// A header lies within this many lines above the data.
constexpr std::size_t kMostPreambleLines = 20;
/// This many numbers end in equally many decimals only if their format is fixed.
constexpr std::size_t kRowsForFixedDecimals = 30;

/// What a spreadsheet writes for a cell that it cannot compute or show.
bool starts_with_spreadsheet_error(std::string_view line) {
  constexpr std::array<std::string_view, 6> kErrors = {"#VALUE!", "#REF!", "#NAME?",
                                                       "#DIV/0!", "#NUM!", "#N/A"};
  return std::any_of(kErrors.begin(), kErrors.end(),
                     [line](std::string_view error) { return line.starts_with(error); });
}

bool has_no_data(std::string_view line) {
  const std::size_t first = line.find_first_not_of(" \t\r,;|\"");
  return first == std::string_view::npos ||
         (first == line.find_first_not_of(" \t\"") &&
          (line[first] == '#' || line[first] == '%' || line[first] == '/') &&
          !starts_with_spreadsheet_error(line.substr(first)));
}

/// Between spaces, a date and the time of day after it are one cell.
void split_row(std::string_view line, char separator, Cells& cells) {
  split_cells(line, separator, cells);
  for (std::size_t k = 0; separator == ' ' && k + 1 < cells.size(); ++k) {
    if (!is_date(cells[k]) || cells[k + 1].find(':') != 2) continue;
    cells[k] = {cells[k].data(),
                static_cast<std::size_t>(cells[k + 1].data() - cells[k].data()) + cells[k + 1].size()};
    cells.erase(cells.begin() + static_cast<std::ptrdiff_t>(k) + 1);
  }
}

/// A calendar stamp counts as its seconds.
std::optional<double> value_of(std::string_view cell, const Dialect& dialect) {
  if (const auto stamp = parse_calendar(cell)) return stamp->minus({});
  return parse_number(cell, dialect.decimal_comma);
}

int count_numbers(const Cells& cells, const Dialect& dialect) {
  return static_cast<int>(std::count_if(cells.begin(), cells.end(), [&](std::string_view cell) {
    return value_of(cell, dialect).has_value();
  }));
}

std::optional<ExactNumber> time_of(const Cells& cells, const TimeColumns& time, bool decimal_comma) {
  using Kind = TimeColumns::Kind;
  if (time.kind == Kind::line) return ExactNumber{};
  if (time.kind == Kind::calendar) return parse_calendar(cells[time.first]);
  if (time.kind == Kind::date_and_clock) return parse_calendar(cells[time.first], cells[time.second]);
  const std::optional<ExactNumber> first = parse_exact(cells[time.first], decimal_comma);
  if (time.kind == Kind::number || !first) return first;
  const std::optional<ExactNumber> second = parse_exact(cells[time.second], decimal_comma);
  if (!second) return std::nullopt;
  if (time.kind == Kind::week_and_seconds) return from_gps_week(*first, *second);
  if (first->billionths != 0 || second->whole < 0 || second->whole > kSecond / time.part) return std::nullopt;
  return ExactNumber{first->whole, static_cast<std::int32_t>(second->whole * time.part)};
}

bool is_missing(std::string_view cell) {
  return cell.empty() || cell == "NaT" || std::isnan(parse_number(cell).value_or(0));
}

/// Of a file without rows of numbers.
std::string_view advice_for(std::string_view name, std::string_view start) {
  if (name.ends_with(".yaml") || name.ends_with(".yml"))
    return "; give a sensor's YAML file with --extrinsic, and a configuration with -c";
  if (start.find("filename") != std::string_view::npos)
    return "; a list of images has no poses, but its stamps will do for --output-times";
  return "";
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
  if (least_numbers == 1) return value_of(cells[0], dialect).has_value();
  // A damaged first row has to count as data, or it would pass for a title.
  return numbers >= std::min(least_numbers, 3) && 2L * numbers >= filled && !counts_up(cells);
}

}  // namespace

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
      const auto sum_over_lines = [&](const auto& count) {
        int sum = 0;
        for (const std::string_view line : sample) {
          split_row(line, separator, cells);
          sum += count();
        }
        return sum;
      };
      // Trying to read a cell that is no number is slow, so a dialect with too few cells is passed over.
      if (sum_over_lines([&] { return static_cast<int>(cells.size()); }) <= most) continue;
      const int numbers = sum_over_lines([&] { return count_numbers(cells, dialect); });
      if (numbers > most) std::tie(best, most) = std::pair(dialect, numbers);
    }
  }
  return best;
}

/// What one stretch of lines gave. Its line numbers start at zero.
struct Table::Part {
  struct Fault {
    std::size_t line;
    std::string message;
    std::string_view repair{};  ///< What it is called among the repairs, if it is one also within the data.
  };
  Rows rows;
  std::vector<Fault> faults;
  std::size_t malformed = 0;
  std::size_t lines = 0;
};

void Rows::erase_if(const std::function<bool(std::size_t)>& is_unwanted) {
  std::vector<std::size_t> kept;
  for (std::size_t row = 0; row < size(); ++row) {
    if (!is_unwanted(row)) kept.push_back(row);
  }
  for (std::size_t k = 0; k < kept.size(); ++k) {
    times[k] = times[kept[k]];
    lines[k] = lines[kept[k]];
    for (std::size_t column = 0; column < columns; ++column)
      values[k * columns + column] = (*this)[kept[k]][column];
  }
  times.resize(kept.size());
  lines.resize(kept.size());
  values.resize(kept.size() * columns);
}

void check_size(const Rows& rows, std::size_t row, std::size_t count, double limit, const Repairs& repairs) {
  for (const double value : rows[row].first(count)) {
    if (std::isfinite(value) && std::abs(value) > limit) {
      throw input_error("{}: {:g} is too large to be a measurement; mend or remove that row",
                        repairs.place(rows.lines[row]), value);
    }
  }
}

bool has_possible_size(const Rows& rows, std::size_t row, std::size_t count, double limit, Repairs& repairs) {
  try {
    check_size(rows, row, count, limit, repairs);
  } catch (const Error& error) {
    repairs.note_impossible(rows.lines[row], error);
    return false;
  }
  return true;
}

Table::Table(std::string name, std::string text, int least_numbers)
    : name_(std::move(name)),
      text_(with_quoted_breaks_joined(std::move(text))),
      dialect_(find_dialect(text_)) {
  find_data(0, [&](const Cells& cells) { return starts_data(cells, dialect_, least_numbers); });
}

Table::Table(std::string name, std::string text, const Dialect& dialect, std::size_t head_lines)
    : name_(std::move(name)), text_(std::move(text)), dialect_(dialect) {
  find_data(head_lines, [this](const Cells& cells) { return count_numbers(cells, dialect_) > 0; });
}

void Table::find_data(std::size_t head_lines, const std::function<bool(const Cells&)>& starts) {
  Cells cells;
  for (std::string_view rest = text_; !rest.empty(); ++data_line_) {
    data_start_ = text_.size() - rest.size();
    const std::string_view line = take_line(rest);
    split_row(line, dialect_.separator, cells);
    if (data_line_ > head_lines && !has_no_data(line) && starts(cells)) {
      while (!value_of(cells.back(), dialect_)) cells.pop_back();
      first_row_.assign(cells.begin(), cells.end());
      return;
    }
    if (line.find_first_not_of(" \t\r,;|\"#") == std::string_view::npos) continue;
    preamble_.emplace(preamble_.begin(), line);
    if (preamble_.size() > kMostPreambleLines) preamble_.pop_back();
  }
  std::string_view whole = text_;
  const std::string_view start = take_line(whole);
  throw input_error("{} has no rows of numbers; it starts with '{}'{}", name_, excerpt(start),
                    advice_for(name_, start));
}

std::vector<std::vector<double>> Table::sample(bool spread) const {
  constexpr std::size_t kRows = 100;
  std::string_view rest = std::string_view(text_).substr(data_start_);
  const std::size_t stride = spread ? rest.size() / kRows : 0;
  std::vector<std::vector<double>> rows;
  Cells cells;
  while (!rest.empty() && rows.size() < kRows) {
    const std::string_view line = take_line(rest);
    if (has_no_data(line)) continue;
    split_row(line, dialect_.separator, cells);
    std::vector<double>& row = rows.emplace_back();
    for (const std::string_view cell : cells)
      row.push_back(value_of(cell, dialect_).value_or(std::numeric_limits<double>::quiet_NaN()));
    if (stride <= 2 * line.size()) continue;
    rest.remove_prefix(std::min(stride - 2 * line.size(), rest.size()));
    take_line(rest);
  }
  return rows;
}

std::vector<std::string> Table::texts(std::size_t column, const Rows& rows) const {
  std::vector<std::string> found;
  Cells cells;
  std::string_view rest = std::string_view(text_).substr(data_start_);
  for (std::size_t number = data_line_; found.size() < rows.size() && !rest.empty(); ++number) {
    const std::string_view line = take_line(rest);
    if (number != rows.lines[found.size()]) continue;
    split_row(line, dialect_.separator, cells);
    found.emplace_back(column < cells.size() ? cells[column] : "");
  }
  return found;
}

void Table::read_part(std::string_view text, const TimeColumns& time_columns,
                      std::span<const std::size_t> columns, const RowRules& rules, Part& part) const {
  const std::size_t needed =
      1 + std::max({time_columns.first, time_columns.second,
                    columns.empty() ? 0 : *std::max_element(columns.begin(), columns.end())});
  // Where a cell is lost or gained, the ones after it would be read in the wrong column.
  const std::size_t usual = std::max(needed, first_row_.size());
  const bool shifts = dialect_.separator == ' ' && !columns.empty();
  Cells cells;
  std::vector<double>& values = part.rows.values;
  const auto parse = [&]() -> std::string {
    const bool longer = !columns.empty() && !rules.may_be_longer && cells.size() > usual &&
                        parse_number(cells[usual], dialect_.decimal_comma);
    if (cells.size() < (shifts ? usual : needed) || longer) {
      return fmt::format("{} columns where {} are expected", cells.size(), usual);
    }
    const std::optional<ExactNumber> time = time_of(cells, time_columns, dialect_.decimal_comma);
    if (!time && is_missing(cells[time_columns.first])) {
      part.faults.push_back({part.lines, {}, "without a time"});
      return {};
    }
    if (!time && time_columns.kind == TimeColumns::Kind::week_and_seconds) {
      return fmt::format("'{}' and '{}' are not a GPS week and its seconds",
                         excerpt(cells[time_columns.first]), excerpt(cells[time_columns.second]));
    }
    if (!time)
      return fmt::format("'{}' in column {} is not a time stamp", excerpt(cells[time_columns.first]),
                         time_columns.first + 1);
    for (const std::size_t column : columns) {
      const std::optional<double> value = parse_number(cells[column], dialect_.decimal_comma);
      if (!value && !cells[column].empty()) {
        return fmt::format("'{}' in column {} is not a number", excerpt(cells[column]), column + 1);
      }
      values.push_back(value.value_or(std::numeric_limits<double>::quiet_NaN()));
    }
    const auto empty = [&](std::size_t column) { return cells[column].empty(); };
    if (!columns.empty() && std::all_of(columns.begin(), columns.end(), empty)) {
      if (!rules.may_be_empty) part.faults.push_back({part.lines, {}, "with a stamp and no values"});
    } else {
      part.rows.times.push_back(*time);
      part.rows.lines.push_back(part.lines);
    }
    return {};
  };
  for (; !text.empty() && part.malformed <= kMostScratchRows; ++part.lines) {
    const std::string_view line = take_line(text);
    if (has_no_data(line)) continue;
    split_row(line, dialect_.separator, cells);
    std::string message = parse();
    values.resize(part.rows.size() * columns.size());
    // Files that were joined repeat their header.
    if (message.empty() || std::find(preamble_.begin(), preamble_.end(), line) != preamble_.end()) continue;
    if (is_tools_notice(line)) {
      if (!trim(line).starts_with("total"))
        part.faults.push_back({part.lines, {}, "with the tool's own notice, as of a lost message"});
      continue;
    }
    part.faults.push_back({part.lines, std::move(message)});
    ++part.malformed;
  }
}

/// A cut within the last number only shows if the rows before it all end in more decimals.
bool Table::last_number_is_cut(std::string_view rest) const {
  if (rest.ends_with('\n')) return false;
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
  return read({TimeColumns::Kind::number, time_column}, columns, {}, repairs);
}

std::vector<Table::Part> Table::read_parts(std::string_view data, const TimeColumns& time,
                                           std::span<const std::size_t> columns,
                                           const RowRules& rules) const {
  constexpr std::size_t kBytesPerPart = std::size_t{1} << 17U;
  const auto line_start = [&](std::size_t at) {
    return at == 0 ? 0 : std::min(data.find('\n', at - 1), data.size() - 1) + 1;
  };
  std::vector<Part> parts(chunk_count(data.size(), kBytesPerPart));
  for_each_chunk(data.size(), kBytesPerPart, [&](Chunk chunk) {
    const std::size_t begin = line_start(chunk.begin);
    read_part(data.substr(begin, line_start(chunk.end) - begin), time, columns, rules, parts[chunk.index]);
  });
  return parts;
}

Rows Table::read(const TimeColumns& time, std::span<const std::size_t> columns, const RowRules& rules,
                 Repairs& repairs) const {
  Rows rows{columns.size(), {}, {}, {}};
  std::vector<Part::Fault> faults;
  std::size_t line = data_line_;
  std::size_t malformed = 0;
  std::string piece;
  std::string_view data = std::string_view(text_).substr(data_start_);
  for (bool is_first = true;; is_first = false) {
    std::vector<Part> parts = read_parts(data, time, columns, rules);
    if (is_first) {
      std::size_t expected = 0;
      for (const Part& part : parts) expected += part.rows.size();
      // Growing later would copy all rows, while room that stays unused takes no memory.
      if (rules.further.next) expected *= 5 * rules.further.bytes / (4 * text_.size()) + 1;
      rows.times.reserve(expected);
      rows.lines.reserve(expected);
      rows.values.reserve(expected * columns.size());
    }
    for (Part& part : parts) {
      rows.times.insert(rows.times.end(), part.rows.times.begin(), part.rows.times.end());
      rows.values.insert(rows.values.end(), part.rows.values.begin(), part.rows.values.end());
      for (const std::size_t within : part.rows.lines) rows.lines.push_back(line + within);
      for (Part::Fault& fault : part.faults)
        faults.push_back({line + fault.line, std::move(fault.message), fault.repair});
      line += part.lines;
      malformed += part.malformed;
      part = {};
    }
    std::string next = rules.further.next && malformed <= kMostScratchRows ? rules.further.next() : "";
    if (next.empty()) break;
    data = piece = with_quoted_breaks_joined(std::move(next));
  }
  const std::size_t count = rows.size();

  constexpr std::string_view kCutShort = "cut short at the end of the file";
  const std::size_t last_line = line - 1;
  for (const Part::Fault& fault : faults) {
    const bool at_end = count > 0 && fault.line > rows.lines.back() && malformed <= kMostScratchRows;
    if (!at_end && fault.repair.empty())
      throw input_error("{}, line {}: {}; mend or remove that row", name_, fault.line, fault.message);
    const bool alone = at_end && fault.line == last_line && fault.line == rows.lines.back() + 1;
    repairs.note(!at_end ? fault.repair
                 : alone ? kCutShort
                         : "of scratch or notes after the data",
                 fault.line);
  }
  const bool uses_last = std::find(columns.begin(), columns.end(), first_row_.size() - 1) != columns.end();
  if (count > 1 && rows.lines.back() == last_line && uses_last && last_number_is_cut(data)) {
    repairs.note(kCutShort, last_line);
    rows.times.pop_back();
    rows.lines.pop_back();
    rows.values.resize(rows.size() * columns.size());
  }
  for (std::size_t k = 0; time.kind == TimeColumns::Kind::line && k < rows.size(); ++k)
    rows.times[k].whole = static_cast<std::int64_t>(rows.lines[k] - data_line_);
  if (time.kind != TimeColumns::Kind::number) rows.time_unit = kSecond;
  return rows;
}

}  // namespace imu_batch

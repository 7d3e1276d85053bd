#include "imu_batch/io/tables/output_times.hpp"

#include <numeric>

#include "imu_batch/io/tables/calendar.hpp"
#include "imu_batch/io/tables/header.hpp"

namespace imu_batch {
namespace {

/// A whole number of up to so many digits can be a calendar time in seconds.
constexpr std::size_t kMostDigitsOfSeconds = 10;
/// The layout is told from so many lines.
constexpr int kSampledLines = 100;

bool is_time_cell(std::string_view cell, const Dialect& dialect) {
  return parse_exact(cell, dialect.decimal_comma) || parse_calendar(cell) || is_date(cell);
}

/// A row of DJI's has the photo's number, the seconds of the GPS week, and the week in brackets.
bool is_mrk(std::string_view text) {
  Cells cells;
  split_cells(take_line(text), ' ', cells);
  return cells.size() > 2 && parse_number(cells[0]) && parse_number(cells[1]) && cells[2].starts_with('[') &&
         cells[2].ends_with(']');
}

/// A row like "a.jpg;12,5" has one number whichever mark parts its cells, and the comma is then the decimal
/// one.
Dialect dialect_of_times(std::string_view text) {
  const Dialect found = find_dialect(text);
  const std::string_view rows = text.substr(0, text.find_last_not_of(" \t\r\n") + 1);
  const std::string_view last = rows.substr(rows.rfind('\n') + 1);
  const std::size_t mark = last.find_first_of(";\t");
  const bool has_decimal_comma =
      found.separator == ',' && mark < last.find(',') && parse_exact(trim(last.substr(mark + 1)), true);
  return has_decimal_comma ? Dialect{last[mark], true} : found;
}

bool has_row_that_starts_with_time(std::string_view text, const Dialect& dialect) {
  Cells cells;
  for (int sampled = 0; sampled < kSampledLines && !text.empty();) {
    const std::string_view line = trim(take_line(text));
    if (line.empty() || line.starts_with('#')) continue;
    ++sampled;
    split_cells(line, dialect.separator, cells);
    if (!cells.empty() && is_time_cell(cells[0], dialect)) return true;
  }
  return false;
}

/// Whether a column and the next hold a GPS week, which stays the same, and seconds within one. `rows` is the
/// table's sample.
bool starts_gps_time(const Table& table, const std::vector<std::vector<double>>& rows, std::size_t column) {
  // From 1999 to 2056.
  constexpr double kFirstWeek = 1000;
  constexpr double kLastWeek = 4000;
  const auto fits = [&](const std::vector<double>& row) {
    return row.size() > column + 1 && row[column] >= kFirstWeek && row[column] <= kLastWeek &&
           row[column] == std::floor(row[column]) && row[column + 1] >= 0 &&
           row[column + 1] <= to_seconds(kWeek);
  };
  if (!std::all_of(rows.begin(), rows.end(), fits)) return false;
  if (rows.size() == 1) return table.first_row().size() == column + 2;
  return rows[0][column] == rows[1][column] && rows.back()[column] <= rows[0][column] + 1;
}

struct TimesLayout {
  TimeColumns time;
  std::optional<std::size_t> name;
};

TimesLayout layout_of(const Table& table, const Header& header) {
  const std::vector<std::string>& row = table.first_row();
  const std::vector<std::vector<double>> sample = table.sample(false);
  const std::vector<double>& numbers = sample.at(0);
  const auto is_text = [](double value) { return std::isnan(value); };
  const auto place_of = [&](auto found) { return static_cast<std::size_t>(found - numbers.begin()); };

  TimesLayout layout{
      {}, header.find({"name", "filename", "file", "image", "imagename", "photo", "label", "event"})};
  const bool starts_with_label = layout.name == 0 || header.find({"id", "index", "frame", "number"}) == 0;
  const std::size_t first_number = place_of(std::find_if_not(numbers.begin(), numbers.end(), is_text));
  const std::size_t column = starts_with_label || first_number > 0 ? header.time().value_or(first_number) : 0;
  if (const Columns gps = header.gps_time(); !gps.empty() && header.time() != column) {
    layout.time = {TimeColumns::Kind::week_and_seconds, gps[0], gps[1]};
  } else if (starts_gps_time(table, sample, column)) {
    layout.time = {TimeColumns::Kind::week_and_seconds, column, column + 1};
  } else {
    const bool is_calendar = column < row.size() && parse_calendar(row[column]);
    layout.time = {is_calendar ? TimeColumns::Kind::calendar : TimeColumns::Kind::number, column};
  }

  const std::size_t first_text = place_of(std::find_if(numbers.begin(), numbers.end(), is_text));
  if (!layout.name && first_text < numbers.size()) layout.name = first_text;
  if (!layout.name && starts_with_label && layout.time.first > 0) layout.name = 0;
  return layout;
}

/// The cell of that column in each of the timeline's rows. Empty if none of them has a name.
std::vector<std::string> names_in(const Table& table, std::size_t column, const Rows& rows,
                                  const Timeline& timeline) {
  const std::vector<std::string> by_row = table.texts(column, rows);
  std::vector<std::string> names;
  for (const auto& [stamp, row] : timeline.rows) names.push_back(by_row[row]);
  const auto is_name = [](const std::string& name) {
    return !name.empty() && !std::isnan(parse_number(name).value_or(0));
  };
  return std::any_of(names.begin(), names.end(), is_name) ? names : std::vector<std::string>();
}

/// Where rows start with a name, a first one whose stamp is damaged looks just like a header.
void warn_of_lost_row(const Table& table, const Repairs& repairs, Warnings& warnings) {
  if (table.preamble().empty()) return;
  const std::string& above = table.preamble().front();
  if (!above.starts_with('#') && above.find(table.dialect().separator) != std::string::npos)
    repairs.warn(
        fmt::format(
            "the line '{}' has no stamp, so it is taken for a header; if it is not one, give it a stamp",
            excerpt(above)),
        warnings);
}

void refuse_decimal_comma(const Table& table, const Header& header) {
  const std::vector<std::string>& first = table.first_row();
  if (table.dialect().separator == ',' && header.size() < 2 && first.size() == 2 &&
      first[0].size() <= kMostDigitsOfSeconds &&
      (first[0] + first[1]).find_first_not_of("0123456789") == std::string::npos) {
    throw input_error(
        "{}: '{},{}' may be one number with a decimal comma or two columns; use a decimal point, or name "
        "both in a header",
        table.name(), first[0], excerpt(first[1]));
  }
}

}  // namespace

OutputTimes parse_output_times(const std::string& name, std::string text, const TableOptions& options,
                               Warnings& warnings) {
  const bool from_dji = is_mrk(text);
  if (from_dji)
    std::replace_if(
        text.begin(), text.end(), [](char c) { return c == '[' || c == ']'; }, ' ');
  const Dialect dialect = from_dji ? Dialect{' '} : dialect_of_times(text);
  const bool starts_with_time = !from_dji && has_row_that_starts_with_time(text, dialect);
  const Table table =
      starts_with_time ? Table(name, std::move(text), 1) : Table(name, std::move(text), dialect, 0);
  const Header header(table);
  refuse_decimal_comma(table, header);
  const TimesLayout layout =
      from_dji ? TimesLayout{{TimeColumns::Kind::week_and_seconds, 2, 1}, 0} : layout_of(table, header);

  Repairs repairs(name, options.strict);
  if (!starts_with_time && header.size() == 0) warn_of_lost_row(table, repairs, warnings);
  const Rows rows = table.read(layout.time, {}, {}, repairs);
  std::vector<std::size_t> all(rows.size());
  std::iota(all.begin(), all.end(), 0);
  const Timeline timeline = order_by_time(rows, all, header.unit(layout.time.first), options.time, repairs);
  repairs.report(warnings);
  OutputTimes times{.is_gps_time = layout.time.kind == TimeColumns::Kind::week_and_seconds};
  for (const auto& [stamp, row] : timeline.rows) times.stamps.push_back(stamp);
  if (layout.name) times.names = names_in(table, *layout.name, rows, timeline);
  return times;
}

std::vector<Stamp> parse_times(const std::string& name, std::string text, const TableOptions& options,
                               Warnings& warnings) {
  return parse_output_times(name, std::move(text), options, warnings).stamps;
}

}  // namespace imu_batch

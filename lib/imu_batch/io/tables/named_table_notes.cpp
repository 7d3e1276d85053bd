// The part of NamedTable that tells the user what was guessed about a table's columns, and which are not
// read.

#include <fmt/ranges.h>

#include "imu_batch/io/tables/headerless.hpp"
#include "imu_batch/io/tables/named_table.hpp"
#include "imu_batch/io/tables/sensor_rows.hpp"

namespace imu_batch {

void NamedTable::guess_fixes() {
  if (!options_.columns.empty() || !header_.geodetic().empty()) return;
  if (const Columns position = header_.position(); !position.empty()) {
    if (header_.unit(position[0]).empty() && what_.empty() && shapes_.varies(position[2]) &&
        shapes_.are_degrees_and_height(position)) {
      guess_ = fmt::format(
          "its positions are taken for metres, as their names say, but look like degrees and a height; if "
          "they are, name them lat, lon and height, in the header or with {}",
          key());
    }
    return;
  }
  const Columns columns = placed();
  const std::optional<KnownColumns> known = recognise_fixes(shapes_, columns);
  if (!known) return;
  std::vector<std::string> names = written_names();
  names.resize(table_.first_row().size());
  for (std::size_t k = 0; k < known->names.size(); ++k) names[columns[k]] = known->names[k];
  header_ = Header(table_.name(), names);
  guess_ = fmt::format(
      "from their numbers, columns {} to {} are taken for {}; if that is wrong, name them with {}",
      columns[0] + 1, columns[known->names.size() - 1] + 1, known->what, key());
}

std::vector<std::string> NamedTable::written_names() const {
  std::vector<std::string> names;
  for (std::size_t column = 0; column < header_.size(); ++column) names.push_back(header_.text(column));
  if (!names.empty() || table_.preamble().empty()) return names;
  std::string_view line = table_.preamble().front();
  line.remove_prefix(std::min(line.find_first_not_of("#%/ "), line.size()));
  Cells cells;
  split_cells(line, table_.dialect().separator, cells);
  // pandas gives numbers to columns without names.
  if (cells.size() == table_.first_row().size() && !parse_number(cells.back()))
    names.assign(cells.begin(), cells.end());
  return names;
}

void NamedTable::warn_of_unknown_names(const Columns& columns, std::string_view meaning,
                                       Warnings& warnings) const {
  const std::vector<std::string> written = written_names();
  std::vector<std::string> names;
  for (const std::size_t column : columns) {
    if (column < written.size() && !written[column].empty()) names.push_back(excerpt(written[column]));
  }
  if (names.empty()) return;
  warnings.push_back(fmt::format(
      "{}: not all of its names are known, so by their places {} are taken for {}; if that is wrong, name "
      "the columns with {}",
      table_.name(), fmt::join(names, ", "), meaning, key()));
}

/// Times, counters and constants are no measurements. Another tool's layout is described in the manual.
void NamedTable::list_unused(const Columns& used) const {
  constexpr std::size_t kMostListed = 12;
  if (!options_.list_unused || !options_.columns.empty() || !what_.empty() ||
      (is_shared() && sensor_ == Sensor::imu))
    return;
  Columns known = used;
  const auto add = [&known](const Columns& more) { known.insert(known.end(), more.begin(), more.end()); };
  add({time_.first, time_.second});
  if (is_shared()) add(header_.gyroscope());
  if (is_shared()) add(header_.accelerometer());
  for (const SensorKind& kind : sensor_kinds()) {
    if (kind.comes_with_fixes && !header_.geodetic().empty()) add(find_layout(kind, header_).second);
  }
  const std::vector<std::string> written = written_names();
  std::vector<std::string> names;
  for (std::size_t column = 0; column < shapes_.width(); ++column) {
    const bool is_time = shapes_.is_since_1970(column) || header_.speaks_of_time(column);
    if (std::find(known.begin(), known.end(), column) == known.end() && shapes_.varies(column) &&
        !shapes_.is_counter(column) && !is_time)
      names.push_back(column < written.size() && !written[column].empty() ? excerpt(written[column])
                                                                          : std::to_string(column + 1));
  }
  if (names.empty()) return;
  const std::size_t more = names.size() - std::min(names.size(), kMostListed);
  names.resize(names.size() - more);
  options_.list_unused(fmt::format("{}, columns {}{}: they are not read", shell_word(table_.name()),
                                   fmt::join(names, ", "),
                                   more > 0 ? fmt::format(" and {} more", more) : ""));
}

}  // namespace imu_batch

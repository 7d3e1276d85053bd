#include "imu_batch/io/tables/sensor_rows.hpp"

#include <fmt/ranges.h>
#include "imu_batch/io/tables/named_table.hpp"
#include "imu_batch/io/tables/time_column.hpp"

namespace imu_batch {

SensorRows sensor_from_rows(const Rows& rows, const SensorKind& kind, const SensorRecording& recording,
                            std::string_view time_unit, const TimeHints& hints, Repairs& repairs,
                            Stamp* found_time_unit) {
  // In any unit: the pressure in the deepest sea is a tenth of it, in Pa.
  constexpr double kLargestReading = 1e9;
  const auto values_of = [&rows](std::size_t i) {
    return SensorValues(Eigen::VectorXd::Map(rows[i].data(), std::ssize(rows[i])));
  };
  std::vector<std::size_t> usable;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    if (!has_possible_size(rows, i, rows.columns, kLargestReading, repairs)) continue;
    if (values_of(i).allFinite()) {
      usable.push_back(i);
    } else {
      repairs.note("with a NaN or a missing value", rows.lines[i]);
    }
  }
  const Timeline timeline = order_by_time(rows, usable, time_unit, hints, repairs);
  if (timeline.rows.size() < 2) throw input_error("{} has fewer than two usable rows", repairs.file());
  if (found_time_unit != nullptr) *found_time_unit = timeline.unit;
  SensorRows result;
  for (const auto& [stamp, row] : timeline.rows) result.data.push_back({stamp, values_of(row)});
  try {
    const SensorMeaning meaning = kind.convert(recording, result.data);
    std::tie(result.format, result.model) = std::tie(meaning.words, meaning.model);
  } catch (const Error& error) {
    throw input_error("{}: {}", repairs.file(), error.what());
  }
  return result;
}

std::pair<const SensorLayout*, Columns> find_layout(const SensorKind& kind, const Header& header) {
  for (const SensorLayout& layout : kind.layouts) {
    Columns columns;
    for (const std::string_view column : layout.columns) {
      if (const std::optional<std::size_t> found = header.find({column})) columns.push_back(*found);
    }
    if (columns.size() == layout.columns.size()) return {&layout, columns};
  }
  return {};
}

SensorRows parse_sensor(const std::string& name, std::string text, const SensorKind& kind,
                        const TableOptions& options, Warnings& warnings) {
  const NamedTable table(name, std::move(text), NamedTable::Sensor::other, options);
  const auto [layout, columns] = find_layout(kind, table.header());
  if (layout == nullptr) {
    std::vector<std::string> wanted;
    for (const SensorLayout& one : kind.layouts)
      wanted.push_back(fmt::format("{}", fmt::join(one.columns, ",")));
    wanted.erase(std::unique(wanted.begin(), wanted.end()), wanted.end());
    throw input_error("{} has no column named {}; name one in a header line (t,{}), or with {}", name,
                      fmt::join(wanted, " or "), wanted[0], table.key());
  }
  Repairs repairs(name, options.strict, options.rows_are);
  Stamp time_unit = 1;
  SensorRows result = sensor_from_rows(table.read(columns, repairs, warnings), kind,
                                       {*layout, table.header().unit(columns[0])}, table.time_unit(),
                                       options.time, repairs, &time_unit);
  repairs.report(warnings);
  result.format = table.describe(result.format, true, time_unit);
  return result;
}

}  // namespace imu_batch

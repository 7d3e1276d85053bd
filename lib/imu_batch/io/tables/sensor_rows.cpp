#include "imu_batch/io/tables/sensor_rows.hpp"

#include <fmt/ranges.h>
#include <map>

#include "imu_batch/api/channels.hpp"
#include "imu_batch/io/tables/anchor_table.hpp"
#include "imu_batch/io/tables/named_table.hpp"
#include "imu_batch/io/tables/time_column.hpp"

namespace imu_batch {

namespace {

SensorValues values_of(const Rows& rows, std::size_t row) {
  return Eigen::VectorXd::Map(rows[row].data(), std::ssize(rows[row]));
}

/// Rows of different channels may share a stamp, so each channel is put in order by itself.
void add_by_channel(const Timeline& timeline, const Rows& rows, const std::vector<std::string>& names,
                    Repairs& repairs, SensorRows& result) {
  std::map<std::string, Timeline> named;
  for (const auto& row : timeline.rows) named[names[row.second]].rows.push_back(row);
  if (named.size() > kMostAnchors)
    throw input_error("{} has {} different anchors, and the limit is {}; check which column names them",
                      repairs.file(), named.size(), kMostAnchors);
  std::vector<std::vector<SensorRow>> channels;
  for (auto& [name, own] : named) {
    put_in_order(own, rows, repairs);
    std::vector<SensorRow>& channel = channels.emplace_back();
    for (const auto& [stamp, row] : own.rows)
      channel.push_back({stamp, values_of(rows, row), static_cast<int>(result.channels.size())});
    result.channels.push_back(name);
  }
  result.data = join_channels(channels);
}

/// Leaves out the channels that have no rows left.
void drop_empty_channels(SensorRows& result) {
  std::vector<std::vector<SensorRow>> channels = split_by_channel(result.data);
  const std::vector<std::string> names = std::exchange(result.channels, {});
  for (std::size_t k = 0; k < channels.size(); ++k) {
    for (SensorRow& row : channels[k]) row.channel = static_cast<int>(result.channels.size());
    if (!channels[k].empty()) result.channels.push_back(names[k]);
  }
  result.data = join_channels(channels);
}

}  // namespace

SensorRows sensor_from_rows(const Rows& rows, const SensorKind& kind, const SensorRecording& recording,
                            std::string_view time_unit, const TimeHints& hints, Repairs& repairs,
                            Stamp* found_time_unit, const std::vector<std::string>& channels) {
  // In any unit: the pressure in the deepest sea is a tenth of it, in Pa.
  constexpr double kLargestReading = 1e9;
  std::vector<std::size_t> usable;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    if (!has_possible_size(rows, i, rows.columns, kLargestReading, repairs)) continue;
    if (values_of(rows, i).allFinite() && (channels.empty() || !channels[i].empty())) {
      usable.push_back(i);
    } else {
      repairs.note("with a NaN or a missing value", rows.lines[i]);
    }
  }
  Timeline timeline = stamp_rows(rows, usable, time_unit, hints, repairs);
  unwrap_weeks(timeline, rows, repairs);
  if (found_time_unit != nullptr) *found_time_unit = timeline.unit;
  SensorRows result;
  if (channels.empty()) {
    put_in_order(timeline, rows, repairs);
    for (const auto& [stamp, row] : timeline.rows) result.data.push_back({stamp, values_of(rows, row)});
  } else {
    add_by_channel(timeline, rows, channels, repairs, result);
  }
  const auto require_rows = [&] {
    if (result.data.size() < 2)
      throw input_error("{} has fewer than two usable rows; check the file, or run without it",
                        repairs.file());
  };
  require_rows();
  try {
    const SensorMeaning meaning = kind.convert(recording, result.data);
    std::tie(result.format, result.model) = std::tie(meaning.words, meaning.model);
  } catch (const Error& error) {
    throw input_error("{}: {}", repairs.file(), error.what());
  }
  require_rows();
  if (!channels.empty()) drop_empty_channels(result);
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
  const Columns of_names(columns.begin(), columns.begin() + (kind.has_anchors() ? 1 : 0));
  const Columns of_values(columns.begin() + std::ssize(of_names), columns.end());
  const Rows rows = table.read(of_values, repairs, warnings, of_names);
  std::vector<std::string> names =
      of_names.empty() ? std::vector<std::string>() : table.table().texts(of_names[0], rows);
  for (std::string& one : names) one = anchor_name(one);
  SensorRows result = sensor_from_rows(rows, kind, {*layout, table.header().unit(of_values[0])},
                                       table.time_unit(), options.time, repairs, &time_unit, names);
  repairs.report(warnings);
  result.format = table.describe(result.format, true, time_unit);
  return result;
}

}  // namespace imu_batch

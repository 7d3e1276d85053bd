#include "imu_batch/io/tables/arrays.hpp"

#include <fmt/ranges.h>
#include <numeric>

#include "imu_batch/io/tables/anchor_table.hpp"
#include "imu_batch/io/tables/imu_rows.hpp"
#include "imu_batch/io/tables/pose_rows.hpp"
#include "imu_batch/io/tables/sensor_rows.hpp"

namespace imu_batch {
namespace {

constexpr std::size_t kPositionValues = 3;
constexpr std::size_t kPoseValues = 7;

Rows rows_of_array(const StampedArray& array) {
  Rows rows{array.columns(), {}, {array.values.begin(), array.values.end()}, {}, 1};
  rows.times.reserve(array.stamps.size());
  for (const Stamp stamp : array.stamps) rows.times.push_back({stamp});
  rows.lines.resize(rows.size());
  std::iota(rows.lines.begin(), rows.lines.end(), 0);
  return rows;
}

/// Removes the first column, and returns its numbers as the names of anchors.
std::vector<std::string> take_names(Rows& rows) {
  std::vector<std::string> names;
  std::vector<double> others;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    names.push_back(anchor_name(fmt::format("{}", rows[i][0])));
    others.insert(others.end(), rows[i].begin() + 1, rows[i].end());
  }
  rows.values = std::move(others);
  --rows.columns;
  return names;
}

/// Integers of another unit would pass for nanoseconds, and make a recording far too short.
template <typename Row>
void require_nanoseconds(const std::string& name, const std::vector<Row>& rows) {
  const double step = to_seconds(span_of(rows).length()) / static_cast<double>(rows.size() - 1);
  if (rows.size() < 2 || step > kShortestSensorStep) return;
  throw input_error(
      "{}: the stamps are {:.4g} apart, which is too little for any sensor; give them in nanoseconds", name,
      1e9 * step);
}

void warn_of_layout(const std::string& name, const TableOptions& options, Warnings& warnings) {
  if (!options.columns.empty() || options.time.unit.value_or(1) != 1)
    warnings.push_back(
        name + " has a fixed layout, so the settings of its columns and time unit are not used; remove them");
}

}  // namespace

Parsed<ImuLog> imu_of_array(const std::string& name, const StampedArray& array, const TableOptions& options,
                            Warnings& warnings) {
  if (array.columns() != kImuAxes)
    throw input_error("{} has {} columns, but an IMU log needs 6: angular rate, then acceleration", name,
                      array.columns());
  warn_of_layout(name, options, warnings);
  Repairs repairs(name, options.strict, Repairs::Origin::array);
  ImuLog log = imu_from_rows(rows_of_array(array), {}, {}, repairs).first;
  require_nanoseconds(name, log.samples);
  repairs.report(warnings);
  return {std::move(log), "gyroscope and accelerometer; an array"};
}

Parsed<PriorTrack> track_of_array(const std::string& name, const StampedArray& array,
                                  const TableOptions& options, Warnings& warnings) {
  if (array.columns() != kPositionValues && array.columns() != kPoseValues)
    throw input_error("{} has {} columns, but needs 3 (x y z) or 7 (x y z qx qy qz qw)", name,
                      array.columns());
  warn_of_layout(name, options, warnings);
  Repairs repairs(name, options.strict, Repairs::Origin::array);
  const PoseRows poses{rows_of_array(array), array.columns() == kPoseValues};
  PriorTrack track = track_from_rows(poses, options, repairs, warnings).first;
  require_nanoseconds(name, track.rows);
  return {std::move(track), poses.has_attitude ? "poses (xyzw); an array" : "positions; an array"};
}

SensorRows sensor_of_array(const std::string& name, const StampedArray& array, const SensorKind& kind,
                           const TableOptions& options, Warnings& warnings) {
  const auto fits = [&](const SensorLayout& layout) {
    return layout.columns.size() == array.columns() &&
           (options.columns.empty() || std::ranges::equal(layout.columns, options.columns));
  };
  const auto layout = std::find_if(kind.layouts.begin(), kind.layouts.end(), fits);
  if (layout == kind.layouts.end() && !options.columns.empty())
    throw input_error("{} has {} columns, and '{}' names no such readings of {}", name, array.columns(),
                      fmt::join(options.columns, " "), kind.name);
  if (layout == kind.layouts.end())
    throw input_error("{} has {} columns, but needs {} ({})", name, array.columns(),
                      kind.layouts[0].columns.size(), fmt::join(kind.layouts[0].columns, " "));
  warn_of_layout(name, {options.time}, warnings);
  Repairs repairs(name, options.strict, Repairs::Origin::array);
  Rows rows = rows_of_array(array);
  const std::vector<std::string> names = kind.has_anchors() ? take_names(rows) : std::vector<std::string>();
  SensorRows result = sensor_from_rows(rows, kind, {*layout}, {}, {}, repairs, nullptr, names);
  require_nanoseconds(name, result.data);
  repairs.report(warnings);
  result.format += "; an array";
  return result;
}

std::vector<Stamp> times_of_array(const std::string& name, const StampedArray& array,
                                  const TableOptions& options, Warnings& warnings) {
  Repairs repairs(name, options.strict, Repairs::Origin::array);
  std::vector<Stamp> stamps = times_from_rows(rows_of_array(array), {}, {}, repairs);
  repairs.report(warnings);
  return stamps;
}

}  // namespace imu_batch

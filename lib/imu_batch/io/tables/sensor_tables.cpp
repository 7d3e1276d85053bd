#include "imu_batch/io/tables/sensor_tables.hpp"

#include <fmt/ranges.h>
#include "imu_batch/io/tables/gnss_logs.hpp"
#include "imu_batch/io/tables/imu_parts.hpp"
#include "imu_batch/io/tables/imu_rows.hpp"
#include "imu_batch/io/tables/pose_columns.hpp"
#include "imu_batch/io/tables/sensor_rows.hpp"

namespace imu_batch {
namespace {

/// Those of the gyroscope, and then the accelerometer.
Columns imu_columns(const NamedTable& table, Warnings& warnings) {
  const Header& header = table.header();
  const Columns gyroscope = header.gyroscope();
  const Columns accelerometer = header.accelerometer();
  Columns columns = gyroscope;
  columns.insert(columns.end(), accelerometer.begin(), accelerometer.end());
  if (columns.size() == kImuAxes) return columns;

  Columns placed = table.placed();
  placed.resize(std::min<std::size_t>(placed.size(), kImuAxes));
  const bool fits = placed.size() == kImuAxes && header.quaternion().empty() &&
                    std::equal(columns.begin(), columns.end(), placed.begin() + (gyroscope.empty() ? 3 : 0));
  if (fits) {
    table.warn_of_unknown_names(placed, "the angular rate and the acceleration", warnings);
    return placed;
  }
  const std::string& name = table.table().name();
  if (!columns.empty()) {
    throw input_error(
        "{} has {}, and is not recognised as an IMU log; export it with both, give the other sensor's file "
        "as a second --imu, or name the columns with imu.columns",
        name,
        gyroscope.empty() ? "an accelerometer's columns but no gyroscope's"
                          : "a gyroscope's columns but no accelerometer's");
  }
  throw input_error(
      "{} has {} columns, which are not recognised as an IMU log; name them in a header line (t gx gy gz ax "
      "ay az), "
      "or with imu.columns",
      name, table.table().first_row().size());
}

/// Beside an IMU's readings, a slower sensor's are missing from most rows, or are repeated in them.
void keep_own_rows(Rows& rows) {
  rows.erase_if([&rows](std::size_t i) {
    const auto is_same = [](double a, double b) { return a == b || (std::isnan(a) && std::isnan(b)); };
    return std::isnan(rows[i][0]) ||
           (i > 0 && std::equal(rows[i].begin(), rows[i].end(), rows[i - 1].begin(), is_same));
  });
}

std::string content_of(const PoseColumns& columns, const PoseRows& poses) {
  constexpr std::array<std::string_view, 4> kForms = {"xyzw", "rotation vectors", "matrices",
                                                      "roll, pitch, yaw"};
  const std::string_view form =
      columns.is_scalar_first() ? "wxyz" : kForms.at(static_cast<std::size_t>(columns.form));
  return fmt::format("{}{}{}", poses.has_attitude ? fmt::format("poses ({})", form) : "positions",
                     poses.metres == 1      ? ""
                     : poses.metres == 1e-3 ? " in mm"
                                            : " in cm",
                     poses.rotation_spread + poses.position_spread > 0 ? " with per-row uncertainty" : "");
}

}  // namespace

Parsed<ImuLog> parse_imu(const std::string& name, std::string text, const TableOptions& options,
                         Warnings& warnings) {
  const NamedTable table(name, std::move(text), NamedTable::Sensor::imu, options);
  const Header& header = table.header();
  const Columns columns = imu_columns(table, warnings);
  Repairs repairs(name, options.strict, options.rows_are);
  Rows rows = table.read(columns, repairs, warnings);
  if (table.is_shared())
    rows.erase_if([&rows](std::size_t i) { return Vector6::Map(rows[i].data()).array().isNaN().all(); });
  auto [log, time_unit] = imu_from_rows(std::move(rows), table.time_unit(), options.time, repairs);
  repairs.report(warnings);

  const bool degrees = factor_of_unit(header.unit(columns[0]), options.conventions) == kDegree;
  const bool in_g = factor_of_unit(header.unit(columns[3]), options.conventions) == kStandardGravity;
  for (ImuSample& sample : log.samples) {
    sample.gyro *= degrees ? kDegree : 1;
    sample.accel *= in_g ? kStandardGravity : 1;
  }
  const std::string content =
      fmt::format("gyroscope{} and accelerometer{}", degrees ? " in deg/s" : "", in_g ? " in g" : "");
  const bool by_name = !header.gyroscope().empty() && !header.accelerometer().empty();
  return {std::move(log), table.describe(content, by_name, time_unit)};
}

Parsed<PriorTrack> parse_poses(const std::string& name, std::string text, const TableOptions& options,
                               Warnings& warnings) {
  Repairs repairs(name, options.strict, options.rows_are);
  if (options.columns.empty() && options.body.empty()) {
    std::optional<Parsed<PoseRows>> log = read_rtklib(text, repairs);
    if (!log) log = read_nmea(text, options.time, repairs);
    if (log)
      return {track_from_rows(log->data, options, repairs, warnings).first, log->format, log->time_scale};
  }
  const NamedTable table(name, std::move(text), NamedTable::Sensor::priors, options);
  const auto finish = [&](PoseRows& poses, const std::string& content, bool by_name) {
    if (table.is_shared()) keep_own_rows(poses.rows);
    auto [track, time_unit] = track_from_rows(poses, options, repairs, warnings);
    return Parsed<PriorTrack>{std::move(track), table.describe(content, by_name, time_unit),
                              table.time_scale()};
  };
  if (std::optional<PoseRows> fixes = read_fix_columns(table, repairs, warnings)) {
    for (const SensorKind& kind : sensor_kinds()) {
      if (!kind.comes_with_fixes || !options.note_unused) continue;
      if (const SensorLayout* layout = find_layout(kind, table.header()).first)
        options.note_unused(fmt::format("{}", fmt::join(layout->columns, ",")), kind.option);
    }
    const bool has_attitude = !table.header().quaternion().empty() || table.header().find({"yaw", "roll"});
    return finish(
        *fixes,
        has_attitude ? "geodetic fixes, less their attitudes, which are an estimate" : "geodetic fixes",
        true);
  }
  const PoseColumns columns(table, options);
  PoseRows poses = columns.read(table, options, repairs, warnings);
  Parsed<PriorTrack> parsed = finish(poses, content_of(columns, poses), !table.header().position().empty());
  parsed.data.scalar_first = columns.is_scalar_first();
  return parsed;
}

bool holds_imu_and_priors(const std::string& name, std::string text) {
  const TableOptions options;
  return NamedTable(name, std::move(text), NamedTable::Sensor::imu, options).is_shared();
}

std::string evo_layout(const std::string& name, std::string text) {
  const TableOptions options;
  const NamedTable table(name, std::move(text), NamedTable::Sensor::priors, options);
  const std::vector<std::string>& row = table.table().first_row();
  const std::vector<std::string>& preamble = table.table().preamble();
  const bool is_plain = table.placed().size() >= 7 && table.placed()[0] == 1 &&
                        table.header().geodetic().empty() && metres_in(table.header().unit(1)) == 1 &&
                        !table.table().dialect().decimal_comma &&
                        std::all_of(preamble.begin(), preamble.end(),
                                    [](const std::string& line) { return line.starts_with('#'); });
  if (!is_plain) return {};
  const PoseColumns columns(table, options);
  const double stamp = parse_number(row[0]).value_or(std::numeric_limits<double>::quiet_NaN());
  const char separator = table.table().dialect().separator;
  if (columns.position != Columns{1, 2, 3}) return {};
  // It takes the first for seconds, and the second for nanoseconds.
  if (separator == ' ' && row.size() == 8 && columns.attitude == Columns{4, 5, 6, 7} && stamp < 1e10)
    return "tum";
  if (separator == ',' && columns.attitude == Columns{5, 6, 7, 4} && stamp >= 0 &&
      row[0].find('.') == std::string::npos)
    return "euroc";
  return {};
}

}  // namespace imu_batch

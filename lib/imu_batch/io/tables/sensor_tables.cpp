#include "imu_batch/io/tables/sensor_tables.hpp"

#include <numeric>

#include "imu_batch/io/tables/header.hpp"
#include "imu_batch/io/tables/imu_rows.hpp"

namespace imu_batch {
namespace {

struct TableThresholds {
  /// Rounding to one decimal changes a quaternion's length by less. With more, the columns are something
  /// else.
  double quaternion_length_error = 0.1;
  /// A whole number of more digits than this is a calendar time in nanoseconds, and one of up to the second
  /// can be one in seconds.
  std::size_t most_digits_below_nanoseconds = 15;
  std::size_t most_digits_of_seconds = 10;
};
constexpr TableThresholds kTables;

Columns consecutive(std::size_t first, std::size_t count) {
  Columns columns(count);
  std::iota(columns.begin(), columns.end(), first);
  return columns;
}

void append(Columns& columns, const Columns& more) {
  columns.insert(columns.end(), more.begin(), more.end());
}

Vector3 vector_at(std::span<const double> row, std::size_t first) {
  return {row[first], row[first + 1], row[first + 2]};
}

/// Whether the first `count` values are finite. Throws at one that no sensor gives.
bool all_finite(const Table& table, const Rows& rows, std::size_t row, std::size_t count, double limit) {
  bool finite = true;
  for (const double value : rows[row].first(count)) {
    finite = finite && std::isfinite(value);
    if (std::isfinite(value) && std::abs(value) > limit) {
      throw input_error("{}, line {}: {:g} is too large to be a measurement; mend or remove that row",
                        table.name(), rows.lines[row], value);
    }
  }
  return finite;
}

std::string describe_table(std::string_view content, const Table& table, bool by_name, Stamp unit) {
  return fmt::format("{}; columns by {}, {}; stamps in {}", content, by_name ? "name" : "position",
                     table.dialect().text(), time_unit_name(unit));
}

/// Where the parts of a pose are. All but the position may be empty.
struct PoseLayout {
  std::size_t time = 0;
  Columns position;
  Columns quaternion;  ///< x, y, z, w.
  /// Each either three sigmas, or the six entries of a covariance's upper triangle.
  Columns rotation_spread;
  Columns position_spread;
};

Columns named_spread(const Header& header, const std::string& triangle, Names stems, Names single) {
  Columns columns;
  for (const char* entry : {"11", "12", "13", "22", "23", "33"}) {
    if (const auto column = header.find({triangle + entry})) columns.push_back(*column);
  }
  if (columns.size() == 6) return columns;
  columns = header.find_axes(stems);
  if (const auto column = header.find(single); column && columns.empty()) columns.assign(3, *column);
  return columns;
}

PoseLayout pose_layout(const Table& table, const Header& header, std::optional<bool> scalar_first) {
  PoseLayout layout{
      header.time().value_or(0), header.position(), header.quaternion(),
      named_spread(header, "pr", {"sigmar", "stdr", "sigmarot", "stdrot", "rotationsigma"},
                   {"rotationsigma", "sigmarot"}),
      named_spread(header, "pt",
                   {"sigma", "std", "sd", "sigmap", "stdp", "sigmat", "sigmapos", "stdpos", "positionsigma"},
                   {"positionsigma", "sigmapos", "sigma"})};
  const std::size_t width = table.first_row().size();

  if (layout.position.empty() || (layout.quaternion.empty() && header.mentions_quaternion())) {
    const Columns usual = consecutive(1, 3);
    if (layout.time != 0 || (width != 4 && width < 8) ||
        (!layout.position.empty() && layout.position != usual) ||
        (!layout.quaternion.empty() &&
         *std::min_element(layout.quaternion.begin(), layout.quaternion.end()) != 4) ||
        !header.accelerometer().empty() || header.find({"lat", "latitude"})) {
      throw input_error(
          "{} has {} columns, which are not recognised as poses (t x y z qx qy qz qw) or positions (t x y "
          "z); "
          "name them so in a header line",
          table.name(), width);
    }
    layout.position = usual;
    if (layout.quaternion.empty() && width >= 8) {
      // EuRoC and VINS write whole nanoseconds, or further states, and put w first. OpenVINS has 20 columns.
      const std::string& stamp = table.first_row()[0];
      const bool euroc = table.dialect().separator != ' ' &&
                         stamp.size() > kTables.most_digits_below_nanoseconds &&
                         stamp.find_first_of(".,eE") == std::string::npos;
      layout.quaternion = width != 20 && (euroc || width >= 11) ? Columns{5, 6, 7, 4} : consecutive(4, 4);
    }
    if (width == 20 && header.size() == 0) {
      layout.rotation_spread = consecutive(8, 6);
      layout.position_spread = consecutive(14, 6);
    }
  }
  if (scalar_first && !layout.quaternion.empty()) {
    std::sort(layout.quaternion.begin(), layout.quaternion.end());
    if (*scalar_first)
      std::rotate(layout.quaternion.begin(), layout.quaternion.begin() + 1, layout.quaternion.end());
  }
  return layout;
}

/// Zero, which stands for none, unless the values make a positive definite matrix.
Matrix3 covariance_from(std::span<const double> v, double unit) {
  Matrix3 covariance = Matrix3::Zero();
  if (v.size() == 3) covariance.diagonal() = vector_at(v, 0).cwiseProduct(vector_at(v, 0).cwiseAbs());
  if (v.size() == 6) covariance << v[0], v[1], v[2], v[1], v[3], v[4], v[2], v[4], v[5];
  const bool positive = covariance.allFinite() && covariance(0, 0) > 1e-24 && covariance.trace() < 1e24 &&
                        covariance.topLeftCorner<2, 2>().determinant() > 0 && covariance.determinant() > 0;
  return positive ? Matrix3(square(unit) * covariance) : Matrix3::Zero();
}

/// The rows in which the pose is known.
std::vector<std::size_t> tracked_rows(const Table& table, const Rows& rows, bool has_attitude,
                                      Repairs& repairs) {
  std::vector<std::size_t> usable;
  bool has_left_origin = false;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const std::span<const double> row = rows[i];
    const double length = has_attitude ? std::hypot(vector_at(row, 3).norm(), row[6]) : 1;
    // A track may start at the origin, but never returns to it exactly.
    const bool at_origin = vector_at(row, 0).isZero(0) && (!has_attitude || vector_at(row, 3).isZero(0));
    if (!all_finite(table, rows, i, has_attitude ? 7 : 3, 1e12) || length == 0 ||
        (at_origin && has_left_origin)) {
      repairs.note("of NaN or zeros, as where tracking was lost", rows.lines[i]);
      continue;
    }
    if (std::abs(length - 1) > kTables.quaternion_length_error) {
      throw input_error(
          "{}, line {}: the quaternion has length {:.3g}, not 1; mend that row, or name the columns in a "
          "header "
          "(t x y z qx qy qz qw)",
          table.name(), rows.lines[i], length);
    }
    has_left_origin = has_left_origin || !at_origin;
    usable.push_back(i);
  }
  return usable;
}

}  // namespace

Parsed<ImuLog> parse_imu(const std::string& name, std::string text, const TableOptions& options,
                         Warnings& warnings) {
  const Table table(name, std::move(text), 7);
  const Header header(table);
  const std::size_t time = header.time().value_or(0);
  Columns columns = header.gyroscope();
  append(columns, header.accelerometer());
  const bool by_name = columns.size() == 6;
  if (!by_name) {
    const bool as_usual = columns.empty() || header.gyroscope() == consecutive(1, 3) ||
                          header.accelerometer() == consecutive(4, 3);
    if (time != 0 || !as_usual || table.first_row().size() < 7 || !header.quaternion().empty()) {
      throw input_error(
          "{} has {} columns, which are not recognised as an IMU log; name them in a header line (t gx gy gz "
          "ax ay az)",
          name, table.first_row().size());
    }
    columns = consecutive(1, 6);
  }
  Repairs repairs(name, options.strict);
  const Rows rows = table.read(time, columns, repairs);
  for (std::size_t i = 0; i < rows.size(); ++i) all_finite(table, rows, i, 6, 1e7);
  auto [log, time_unit] = imu_from_rows(table, rows, header.unit(time), options.time, repairs);
  repairs.report(warnings);

  const std::string rate_unit = header.unit(columns[0]);
  const bool degrees = !options.conventions.gyro_unit && (rate_unit.starts_with("deg") || rate_unit == "dps");
  const bool in_g = !options.conventions.accel_unit && header.unit(columns[3]) == "g";
  for (ImuSample& sample : log.samples) {
    sample.gyro *= degrees ? kDegree : 1;
    sample.accel *= in_g ? kStandardGravity : 1;
  }
  const std::string content =
      fmt::format("gyroscope{} and accelerometer{}", degrees ? " in deg/s" : "", in_g ? " in g" : "");
  return {std::move(log), describe_table(content, table, by_name, time_unit)};
}

Parsed<PriorTrack> parse_poses(const std::string& name, std::string text, const TableOptions& options,
                               Warnings& warnings) {
  const Table table(name, std::move(text), 4);
  const Header header(table);
  const PoseLayout layout = pose_layout(table, header, options.conventions.scalar_first);
  PriorTrack track{{},
                   !layout.quaternion.empty(),
                   !layout.quaternion.empty() && layout.quaternion[3] < layout.quaternion[0]};
  if (!track.has_attitude && header.find({"yaw", "roll", "rx", "r11"})) {
    warnings.push_back(name + ": attitudes are read from quaternions only, so just its positions are used");
  }
  Columns columns = layout.position;
  for (const Columns* more : {&layout.quaternion, &layout.rotation_spread, &layout.position_spread})
    append(columns, *more);
  Repairs repairs(name, options.strict);
  const Rows rows = table.read(layout.time, columns, repairs);
  const Timeline timeline = order_by_time(table, rows, tracked_rows(table, rows, track.has_attitude, repairs),
                                          header.unit(layout.time), options.time, repairs);

  const std::string length_unit = options.conventions.position_unit ? "" : header.unit(layout.position[0]);
  const double metres = length_unit == "mm" ? 1e-3 : length_unit == "cm" ? 1e-2 : 1;
  const bool degrees =
      layout.rotation_spread.size() == 3 && header.unit(layout.rotation_spread[0]).starts_with("deg");
  const std::size_t spreads = layout.rotation_spread.size() + layout.position_spread.size();
  track.rows.reserve(timeline.rows.size());
  for (const auto& [stamp, index] : timeline.rows) {
    const std::span<const double> row = rows[index];
    const Prior prior{
        stamp,
        {track.has_attitude ? Quaternion(row[6], row[3], row[4], row[5]).normalized()
                            : Quaternion::Identity(),
         metres * vector_at(row, 0)},
        covariance_from(row.last(spreads).first(layout.rotation_spread.size()), degrees ? kDegree : 1),
        covariance_from(row.last(layout.position_spread.size()), metres)};
    if ((!layout.rotation_spread.empty() && prior.rotation_covariance(0, 0) == 0) ||
        (!layout.position_spread.empty() && prior.position_covariance(0, 0) == 0)) {
      repairs.note("with a sigma or covariance that is not positive", rows.lines[index],
                   "given the usual sigma");
    }
    track.rows.push_back(prior);
  }
  repairs.report(warnings);
  const std::string content =
      fmt::format("{}{}{}",
                  !track.has_attitude  ? "positions"
                  : track.scalar_first ? "poses (wxyz)"
                                       : "poses (xyzw)",
                  metres != 1 ? " in " + length_unit : "", spreads > 0 ? " with per-row uncertainty" : "");
  return {std::move(track), describe_table(content, table, !header.position().empty(), timeline.unit)};
}

std::vector<Stamp> parse_times(const std::string& name, std::string text, const TableOptions& options,
                               Warnings& warnings) {
  const Table table(name, std::move(text), 1);
  const Header header(table);
  const std::vector<std::string>& first = table.first_row();
  if (table.dialect().separator == ',' && header.size() < 2 && first.size() == 2 &&
      first[0].size() <= kTables.most_digits_of_seconds &&
      (first[0] + first[1]).find_first_not_of("0123456789") == std::string::npos) {
    throw input_error(
        "{}: '{},{}' may be one number with a decimal comma or two columns; use a decimal point, or name "
        "both in a header",
        name, first[0], excerpt(first[1]));
  }
  Repairs repairs(name, options.strict);
  const Rows rows = table.read(0, {}, repairs);
  const Timeline timeline =
      order_by_time(table, rows, consecutive(0, rows.size()), header.unit(0), options.time, repairs);
  repairs.report(warnings);
  std::vector<Stamp> stamps;
  stamps.reserve(timeline.rows.size());
  for (const auto& row : timeline.rows) stamps.push_back(row.first);
  return stamps;
}

}  // namespace imu_batch

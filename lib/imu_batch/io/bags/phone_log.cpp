// The units and signs of Sensor Logger are those of its pages "One-Page Unit Reference" and "Cross-Platform
// Differences". phyphox has its units in the header, and Android's signs on every phone.

#include "imu_batch/io/bags/phone_log.hpp"

#include <numeric>

#include "imu_batch/io/bags/fix_rows.hpp"
#include "imu_batch/io/bags/phone_files.hpp"
#include "imu_batch/sensors/arrival.hpp"

namespace imu_batch {
namespace {

struct PhoneSensor {
  std::string key;  ///< As PhoneFiles has it.
  Content content;
  Standing standing;
};

/// The gyroscope comes first, since its stamps tell the unit of the slower sensors'.
const std::vector<PhoneSensor>& phone_sensors() {
  const auto part = [](std::string key, int rank, ImuPart which) {
    return PhoneSensor{std::move(key), Content::imu, {.rank = rank, .part = which}};
  };
  static const std::vector<PhoneSensor> kAll{
      part("gyroscope", 1, ImuPart::gyroscope),
      part("gyroscopeuncalibrated", 2, ImuPart::gyroscope),
      part("gyro", 3, ImuPart::gyroscope),
      part("totalacceleration", 1, ImuPart::accelerometer),
      part("accelerometeruncalibrated", 2, ImuPart::accelerometer),
      part("accelerometer", 3, ImuPart::accelerometer),
      part("acceleration", 4, ImuPart::accelerometer),
      part("accel", 5, ImuPart::accelerometer),
      {"location", Content::fixes, {.rank = 1}},
      {"locationgps", Content::fixes, {.rank = 2}},
      {"barometer", Content::sensor, {.rank = 1}},
      {"pressure", Content::sensor, {.rank = 2}},
  };
  return kAll;
}

/// The cells under two names, in lower case, in each row of a small table of words. No rows if it lacks the
/// first.
std::vector<std::array<std::string, 2>> cells_under(std::string_view text,
                                                    const std::array<std::string_view, 2>& names) {
  const std::string start = lower_case(text.substr(0, kMaxLineLength));
  Cells cells;
  for (const char separator : {',', ';', '\t'}) {
    for (std::string_view rest = start; !rest.empty();) {
      split_cells(take_line(rest), separator, cells);
      const auto place_of = [&cells](std::string_view name) {
        return static_cast<std::size_t>(std::find(cells.begin(), cells.end(), name) - cells.begin());
      };
      const std::array<std::size_t, 2> columns{place_of(names[0]), place_of(names[1])};
      if (columns[0] == cells.size()) continue;
      const bool has_second = columns[1] < cells.size();
      std::vector<std::array<std::string, 2>> rows;
      while (!rest.empty()) {
        split_cells(take_line(rest), separator, cells);
        cells.resize(std::max({cells.size(), columns[0] + 1, columns[1] + 1}));
        if (!cells[columns[0]].empty())
          rows.push_back({std::string(cells[columns[0]]), std::string(has_second ? cells[columns[1]] : "")});
      }
      return rows;
    }
  }
  return {};
}

double usual_length(const Rows& rows) {
  std::vector<double> lengths;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const double length = Vector3::Map(rows[i].data()).norm();
    if (std::isfinite(length)) lengths.push_back(length);
  }
  return median(std::move(lengths));
}

class PhoneReader {
 public:
  explicit PhoneReader(const Path& path) : files_(path), bag_{path} {
    std::vector<std::string> keys{"metadata", "metatime", "gravity"};
    for (const PhoneSensor& sensor : phone_sensors()) keys.push_back(sensor.key);
    files_.check_size(keys);
    for (const auto& [key, name] : files_.names()) {
      if (std::find(keys.begin(), keys.end(), key) == keys.end() && !key.starts_with("meta"))
        bag_.unread_files.push_back(printable(name));
    }
    if (files_.has("metadata")) read_platform();
    if (files_.has("metatime")) read_pauses();
  }

  Bag run() && {
    for (const PhoneSensor& sensor : phone_sensors()) {
      if (!files_.has(sensor.key)) continue;
      const std::string& file = files_.names().at(sensor.key);
      Topic& topic = bag_.topics.emplace_back(
          Topic{"/" + printable(file.substr(0, file.rfind('.'))), "a table", sensor.content});
      topic.standing = sensor.standing;
      topic.rows_are = Repairs::Origin::table;
      try {
        read_topic(sensor.key, topic);
      } catch (const Error& error) {
        topic.problem = error.what();
        topic.rows = {};
      }
    }
    std::sort(bag_.topics.begin(), bag_.topics.end(),
              [](const Topic& a, const Topic& b) { return a.name < b.name; });
    bag_.format =
        is_sensor_logger_ ? "Sensor Logger's tables" : "a table for each sensor, as phyphox writes them";
    bag_.is_ros = false;
    return std::move(bag_);
  }

 private:
  void read_platform() {
    for (const auto& [platform, standardised] :
         cells_under(files_.text("metadata"), {"platform", "standardisation"})) {
      if (platform == "android" || platform == "ios")
        has_ios_signs_ = platform == "ios" && standardised != "true";
    }
  }

  /// phyphox stops its clock during a pause. For each start and pause it has that clock's time, and the
  /// phone's.
  void read_pauses() {
    const auto seconds = [](const std::string& cell) {
      return parse_number(cell, cell.find(',') != std::string::npos).value_or(kNoValue);
    };
    std::optional<double> first_lead;
    for (const auto& [experiment, system] :
         cells_under(files_.text("metatime"), {"experiment time", "system time"})) {
      const double own = seconds(experiment);
      const double lead = seconds(system) - own;
      if (!(std::abs(own) + std::abs(lead) < to_seconds(kMaxStamp) / 2)) {
        throw input_error(
            "{}: '{}' and '{}' are not the experiment's and the system's time in seconds; mend that row",
            files_.place("metatime"), excerpt(experiment), excerpt(system));
      }
      if (!first_lead) first_lead = lead;
      paused_before_[from_seconds(own)] = from_seconds(std::max(lead - *first_lead, 0.0));
    }
    if (!first_lead) {
      throw input_error(
          "{} has no rows of 'experiment time' and 'system time'; remove it if the recording had no pause",
          files_.place("metatime"));
    }
  }

  /// Those columns, with their stamps in ns.
  Rows read_rows(const NamedTable& table, const Columns& columns, Topic& topic) {
    Repairs repairs(table.table().name(), false);
    Rows rows = table.read(columns, repairs, topic.warnings);
    repairs.report(topic.warnings);
    std::vector<std::size_t> all(rows.size());
    std::iota(all.begin(), all.end(), 0);
    const TimeHints hints{{}, topic.content == Content::imu ? std::nullopt : span_};
    for (const auto& [stamp, row] : stamp_rows(rows, all, table.time_unit(), hints, repairs).rows) {
      const auto next_start = paused_before_.lower_bound(stamp);
      rows.times[row] = {stamp + (next_start == paused_before_.begin() ? 0 : std::prev(next_start)->second)};
    }
    rows.time_unit = 1;
    return rows;
  }

  void read_topic(const std::string& key, Topic& topic) {
    const NamedTable table(files_.place(key), files_.text(key), NamedTable::Sensor::other, options_);
    is_sensor_logger_ = is_sensor_logger_ || table.header().find({"secondselapsed"});
    if (topic.content == Content::imu) read_axes(key, table, topic);
    if (topic.content == Content::fixes) read_location(table, topic);
    if (topic.content == Content::sensor) read_pressure(table, topic);
    topic.messages = topic.rows.size();
    topic.arrivals = {topic.rows.times.front().whole, topic.rows.times.back().whole};
    if (!span_) span_ = topic.arrivals;
  }

  void read_axes(const std::string& key, const NamedTable& table, Topic& topic) {
    const Columns columns = columns_of_one_sensor(table, topic.warnings).first;
    Rows rows = read_rows(table, columns, topic);
    double factor = factor_of_unit(table.header().unit(columns[0]), {});
    const bool is_gyroscope = topic.standing.part == ImuPart::gyroscope;
    if (is_sensor_logger_ && !is_gyroscope) {
      if (key == "accelerometer") add_gravity(rows, topic);
      factor *= sensor_loggers_factor(key, rows, topic);
    }
    topic.rows = {kImuAxes, rows.times, std::vector(kImuAxes * rows.size(), kNoValue), rows.lines, 1};
    for (std::size_t i = 0; i < rows.size(); ++i)
      Vector3::Map(&topic.rows.values[kImuAxes * i + (is_gyroscope ? 0 : 3)]) =
          factor * Vector3::Map(rows[i].data());
  }

  /// Sensor Logger's Accelerometer.csv lacks gravity, which is in Gravity.csv.
  void add_gravity(Rows& rows, Topic& topic) {
    if (!files_.has("gravity")) {
      topic.problem = fmt::format(
          "{} has the acceleration without gravity, and there is no Gravity.csv, TotalAcceleration.csv or "
          "AccelerometerUncalibrated.csv beside it; record again with one of those turned on",
          files_.place("accelerometer"));
      return;
    }
    const NamedTable table(files_.place("gravity"), files_.text("gravity"), NamedTable::Sensor::other,
                           options_);
    const Rows read = read_rows(table, columns_of_one_sensor(table, topic.warnings).first, topic);
    std::vector<ImuSample> gravity;
    for (std::size_t i = 0; i < read.size(); ++i)
      gravity.push_back({read.times[i].whole, Vector3::Zero(), Vector3::Map(read[i].data())});
    std::stable_sort(gravity.begin(), gravity.end(),
                     [](const ImuSample& a, const ImuSample& b) { return a.stamp < b.stamp; });
    for (std::size_t i = 0; i < rows.size(); ++i) {
      // Where gravity is not known, the row gets NaN, and is left out and counted.
      constexpr Stamp kFurthest = 100 * kMillisecond;
      const Stamp stamp = rows.times[i].whole;
      const std::size_t k = index_before(gravity, stamp);
      const Stamp next = gravity[std::min(k + 1, gravity.size() - 1)].stamp;
      const bool is_near = std::min(std::abs(stamp - gravity[k].stamp), std::abs(stamp - next)) <= kFurthest;
      Vector3::Map(&rows.values[3 * i]) +=
          (is_near ? 1 : kNoValue) * reading_at(gravity, stamp, &ImuSample::accel);
    }
    topic.remark = "; with Gravity.csv added";
  }

  /// On iOS, unless the app was told to standardise, all accelerations have the opposite sign, and the
  /// uncalibrated one is in g. Only Android has the total acceleration.
  double sensor_loggers_factor(const std::string& key, const Rows& rows, Topic& topic) {
    const bool is_in_g =
        key == "accelerometeruncalibrated" && usual_length(rows) < std::sqrt(kStandardGravity);
    if (key == "totalacceleration") has_ios_signs_ = false;
    if (key == "accelerometeruncalibrated") has_ios_signs_ = is_in_g;
    if (!has_ios_signs_.has_value()) {
      topic.warnings.push_back(
          files_.place(key) +
          ": no Metadata.csv tells the phone's system, so the acceleration is taken to have iOS's sign, as "
          "there is no TotalAcceleration.csv; if it has Android's, set imu.accelerometer_reversed=true");
    }
    if (!has_ios_signs_.value_or(true)) return 1;
    topic.remark += is_in_g ? "; converted from g and from iOS's sign" : "; converted from iOS's sign";
    return is_in_g ? -kStandardGravity : -1;
  }

  void read_location(const NamedTable& table, Topic& topic) {
    const Header& header = table.header();
    Columns columns = header.geodetic();
    if (columns.empty())
      throw input_error("{} has no columns named latitude and longitude; export it with its header line",
                        table.table().name());
    std::vector<std::optional<std::size_t>> places;
    for (const std::optional<std::size_t> column :
         {header.find({"altitudewgs84", "altitude", "height"}), header.find({"horizontalaccuracy"}),
          header.find({"verticalaccuracy"}), header.find({"speed", "velocity"}),
          header.find({"bearing", "direction"})}) {
      places.push_back(column ? std::optional(columns.size()) : std::nullopt);
      if (column) columns.push_back(*column);
    }
    const Rows rows = read_rows(table, columns, topic);
    topic.rows = {0, rows.times, {}, rows.lines, 1};
    for (std::size_t i = 0; i < rows.size(); ++i) {
      const auto value = [&](std::size_t k) { return places[k] ? rows[i][places[k].value_or(0)] : kNoValue; };
      // A negative accuracy, speed or bearing says that there is no such value.
      Fix fix{{rows[i][0], rows[i][1], value(2) < 0 ? kNoValue : value(0)},
              covariance_of_sigmas(value(1), value(2))};
      if (value(1) < 0) fix.receiver.reset();
      if (value(3) == 0 || (value(3) > 0 && value(4) >= 0))
        fix.velocity = velocity_of_course(value(3), value(4), 0);
      fix.append_to(topic.rows.values);
    }
    topic.rows.columns = topic.rows.values.size() / rows.size();
    if (places[3] && places[4]) topic.columns = Fix::columns(2);
  }

  /// Both loggers have it in hPa. phyphox on iOS calls it X.
  void read_pressure(const NamedTable& table, Topic& topic) {
    const std::optional<std::size_t> column = table.header().find({"pressure", "x"});
    if (!column)
      throw input_error("{} has no column named pressure; export it with its header line",
                        table.table().name());
    topic.rows = read_rows(table, {*column}, topic);
    const std::string unit = table.header().unit(*column);
    for (double& value : topic.rows.values) value *= unit == "pa" ? 1 : unit == "kpa" ? 1000 : 100;
    topic.columns = {"pressure"};
  }

  PhoneFiles files_;
  Bag bag_;
  const TableOptions options_;
  bool is_sensor_logger_ = false;
  std::optional<bool> has_ios_signs_;
  std::map<Stamp, Stamp> paused_before_;  ///< By the stamp of each start, how long all pauses up to it took.
  std::optional<Span> span_;
};

}  // namespace

bool is_phone_log(const Path& path) { return !PhoneFiles(path).names().empty(); }

Bag read_phone_log(const Path& path) { return PhoneReader(path).run(); }

}  // namespace imu_batch

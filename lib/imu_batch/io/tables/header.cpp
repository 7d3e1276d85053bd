#include "imu_batch/io/tables/header.hpp"

#include <array>
#include <cctype>

#include "imu_batch/io/tables/calendar.hpp"

namespace imu_batch {
namespace {

const Names kQuaternionStems = {"qrs",
                                "poseorientation",
                                "poseposeorientation",
                                "transformrotation",
                                "orientation",
                                "quaternion",
                                "rotation",
                                "quat",
                                "ori",
                                "rot",
                                "q",
                                "r"};

std::string letters_of(std::string_view text) {
  std::string spelled = lower_case(text);
  for (const auto& [sign, letters] :
       {std::pair("\u00B5", "u"), {"\u03BC", "u"}, {"\xB5", "u"}, {"\u00B0", "deg"}, {"\xB0", "deg"}}) {
    if (const std::size_t at = spelled.find(sign); at != std::string::npos)
      spelled.replace(at, std::string_view(sign).size(), letters);
  }
  std::erase_if(spelled, [](unsigned char c) { return c > 127 || std::isalnum(c) == 0; });
  return spelled;
}

/// Between spaces, a unit in brackets belongs to the name before it, and may have spaces of its own.
Cells split_spaced_names(std::string_view line) {
  Cells words;
  split_cells(line, ' ', words);
  Cells names;
  bool open = false;
  for (const std::string_view word : words) {
    if (!names.empty() && (open || word.starts_with('[') || word.starts_with('('))) {
      names.back() = {names.back().data(),
                      static_cast<std::size_t>(word.data() + word.size() - names.back().data())};
    } else {
      names.push_back(word);
    }
    const std::size_t bracket = word.find_last_of("[]()");
    if (bracket != std::string_view::npos) open = word[bracket] == '[' || word[bracket] == '(';
  }
  return names;
}

}  // namespace

Header::Header(std::string file, const Cells& cells) : file_(std::move(file)) {
  constexpr std::array<std::string_view, 16> kUnits = {
      "deg", "s", "sec", "ms", "us", "ns", "m", "mm", "cm", "rads", "degs", "dps", "ms2", "mps2", "g", "rad"};
  for (const std::string_view cell : cells) {
    std::size_t split = cell.find_first_of("[(");
    // The index in position[0] is a part of the name.
    const bool has_index = split < cell.size() && cell.substr(split).size() > 2 && cell[split] == '[' &&
                           cell.find_first_not_of("0123456789", split + 1) == cell.find(']', split + 2);
    if (has_index) split = std::min(cell.find_first_of("[(", split + 1), cell.size());
    // A unit may also be a suffix, as in time_ns or gyro_x_deg_s.
    for (std::size_t at = 1; split == std::string_view::npos && at < cell.size(); ++at) {
      const bool parts = cell[at] == '_' || cell[at] == ' ';
      if (parts && std::find(kUnits.begin(), kUnits.end(), letters_of(cell.substr(at))) != kUnits.end())
        split = at;
    }
    split = std::min(split, cell.size());
    Label label{letters_of(cell.substr(0, split)), letters_of(cell.substr(split)), std::string(cell)};
    for (const std::string_view prefix : {"field", "imu"}) {
      if (label.name.starts_with(prefix)) label.name.erase(0, prefix.size());
    }
    labels_.push_back(std::move(label));
  }
}

Header::Header(std::string file, const std::vector<std::string>& names)
    : Header(std::move(file), Cells(names.begin(), names.end())) {
  settled_ = true;
}

Header::Header(const Table& table) : file_(table.name()) {
  for (std::string_view line : table.preamble()) {
    line.remove_prefix(std::min(line.find_first_not_of("#%/ "), line.size()));
    for (const char separator : {table.dialect().separator, ',', ' '}) {
      Cells cells = split_spaced_names(line);
      if (separator != ' ') split_cells(line, separator, cells);
      if (cells.size() < 2 && table.first_row().size() > 1) continue;
      Header header(file_, cells);
      // Between spaces, the row has one cell for both.
      const std::optional<std::size_t> date = header.find({"date"});
      if (date && *date < table.first_row().size() && parse_calendar(table.first_row()[*date]) &&
          header.name(*date + 1) == "time")
        header.labels_.erase(header.labels_.begin() + static_cast<std::ptrdiff_t>(*date));
      // In "columns: t x y z", the words before the time name no column.
      const std::size_t surplus = header.size() - std::min(header.size(), table.first_row().size());
      if (separator == ' ' && surplus > 0 && header.time() == surplus) {
        header.labels_.erase(header.labels_.begin(),
                             header.labels_.begin() + static_cast<std::ptrdiff_t>(surplus));
      }
      const bool prose = separator == ' ' && header.size() > table.first_row().size() && header.known() == 1;
      if (!prose && header.known() > known()) labels_ = header.labels_;
      break;
    }
  }
  settled_ = true;
}

bool Header::mentions_quaternion() const {
  return !find_axes({"qrs", "q", "quat", "quaternion"}, "x").empty() || find({"q0", "q1"}) ||
         !find_axes(kQuaternionStems, "w").empty();
}

std::size_t Header::known() const {
  return (time() ? 1 : 0) + gyroscope().size() + accelerometer().size() + position().size() +
         geodetic().size() + quaternion().size() + gps_time().size();
}

std::optional<std::size_t> Header::find(Names names) const {
  for (const std::string_view name : names) {
    const auto named = [&](const Label& label) { return label.name == name; };
    const auto first = std::find_if(labels_.begin(), labels_.end(), named);
    if (first == labels_.end()) continue;
    if (settled_ && std::any_of(first + 1, labels_.end(), named) &&
        name.find("time") == std::string_view::npos) {
      throw input_error("{}: the header has two columns named like '{}'; rename or remove one", file_, name);
    }
    return static_cast<std::size_t>(first - labels_.begin());
  }
  return std::nullopt;
}

Columns Header::find_axes(Names stems, std::string_view axes) const {
  for (const std::string_view stem : stems) {
    Columns columns;
    for (const char axis : axes) {
      if (const auto column = find({std::string(stem) + axis, axis + std::string(stem)}))
        columns.push_back(*column);
    }
    if (columns.size() == axes.size()) return columns;
  }
  return {};
}

Columns Header::find_each(std::initializer_list<Names> entries) const {
  Columns columns;
  for (const Names& names : entries) {
    if (const auto column = find(names)) columns.push_back(*column);
  }
  return columns.size() == entries.size() ? columns : Columns{};
}

std::optional<std::size_t> Header::time() const {
  return find({"headerstamp", "timestamp", "timestamps", "timestampns", "stamp", "time", "timens", "times",
               "t", "ts", "unixtime", "seconds", "sec", "secs"});
}

bool Header::speaks_of_time(std::size_t column) const {
  const std::string own = name(column);
  return own.find("time") != std::string::npos || own.find("stamp") != std::string::npos ||
         own.find("elapsed") != std::string::npos || own.find("sec") != std::string::npos;
}

Columns Header::gps_time() const {
  return find_each({{"gpsweek", "week"}, {"gpstow", "tow", "gpsseconds", "sow", "secondsofweek"}});
}

Columns Header::find_vector(Names stems, Names units) const {
  Columns columns = find_axes(stems);
  // Only a longer stem takes numbers, since a0 or w1 may be anything.
  for (const auto* stem = stems.begin(); columns.empty() && stem != stems.end(); ++stem) {
    if (stem->size() > 2) columns = find_axes({*stem}, "012");
  }
  if (!columns.empty() || units.size() == 0) return columns;
  for (std::size_t column = 0; column < size(); ++column) {
    if (std::find(units.begin(), units.end(), unit(column)) != units.end()) columns.push_back(column);
  }
  const std::string first = columns.size() == 3 ? name(columns[0]) : "";
  if (!first.ends_with('x') || find_axes({std::string_view(first).substr(0, first.size() - 1)}) != columns)
    return {};
  // Beside a position, such columns are an estimate's, as the biases in EuRoC's ground truth are.
  const Columns place = position();
  return geodetic().empty() && (place.empty() || place == columns) ? columns : Columns{};
}

Columns Header::gyroscope() const {
  return find_vector(
      {"wrss", "angularvelocity", "gyroscope", "gyro", "gyr", "angularrate", "angrate", "angvel", "gyrorad",
       "rotationrate", "omega", "w", "g", "deltaangle", "deltatheta", "deltaang", "dtheta", "dangle", "dang"},
      {"rads", "degs", "dps", "rads1"});
}

Columns Header::accelerometer() const {
  return find_vector(
      {"arss", "linearacceleration", "accelerometer", "accelerometerms2", "acceleration", "accel", "acc",
       "linacc", "alpha", "a", "f", "deltavelocity", "deltavel", "deltav", "dvel", "dv"},
      {"ms2", "mps2"});
}

Columns Header::position() const {
  Columns columns = find_vector({"prsr", "poseposition", "poseposeposition", "transformtranslation",
                                 "position", "translation", "point", "pos", "p", "t", ""},
                                {});
  return !columns.empty()
             ? columns
             : find_each({{"east", "easting"}, {"north", "northing"}, {"up", "height", "altitude"}});
}

Columns Header::geodetic() const {
  for (const std::string stem : {"", "gps", "gnss", "location"}) {
    Columns columns = find_each(
        {{stem + "latitude", stem + "lat"}, {stem + "longitude", stem + "lon", stem + "lng", stem + "long"}});
    if (!columns.empty()) return columns;
  }
  return {};
}

Columns Header::quaternion() const {
  Columns columns = find_axes(kQuaternionStems, "xyzw");
  // Nothing else has a w beside its x, y and z, whatever comes before them.
  for (auto label = labels_.begin(); columns.empty() && label != labels_.end(); ++label) {
    if (!label->name.ends_with('w')) continue;
    columns = find_axes({std::string_view(label->name).substr(0, label->name.size() - 1)}, "xyzw");
    if (!columns.empty() && Columns(columns.begin(), columns.end() - 1) == position()) columns.clear();
  }
  return columns;
}

}  // namespace imu_batch

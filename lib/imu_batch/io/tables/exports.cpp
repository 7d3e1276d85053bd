#include "imu_batch/io/tables/exports.hpp"

#include <fmt/ranges.h>

#include <map>

#include "imu_batch/io/tables/table.hpp"
#include "imu_batch/io/tables/text_file.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {
namespace {

/// The first lines of an export, as cells.
class Head {
 public:
  Head(std::string_view text, char separator) {
    constexpr std::size_t kLongestHead = 24;
    while (!text.empty() && lines_.size() < kLongestHead)
      split_cells(take_line(text), separator, lines_.emplace_back());
  }

  [[nodiscard]] std::string_view cell(std::size_t line, std::size_t column) const {
    return line < lines_.size() && column < lines_[line].size() ? lines_[line][column] : "";
  }
  [[nodiscard]] std::size_t width(std::size_t line) const {
    return line < lines_.size() ? lines_[line].size() : 0;
  }

  /// The first line with this text in that column, or one beyond the last.
  [[nodiscard]] std::size_t line_with(std::size_t column, std::string_view text) const {
    std::size_t line = 0;
    while (line < lines_.size() && cell(line, column) != text) ++line;
    return line;
  }

  /// In a line of keys and values in turn.
  [[nodiscard]] std::string_view value_after(std::size_t line, std::string_view key) const {
    for (std::size_t column = 0; column < width(line); ++column) {
      if (cell(line, column) == key) return cell(line, column + 1);
    }
    return {};
  }

 private:
  std::vector<Cells> lines_;
};

struct Body {
  std::string name;
  std::size_t first;  ///< Its first column.
};

const Body& chosen_body(const std::vector<Body>& bodies, const std::string& wanted, const std::string& file,
                        std::string_view what) {
  if (bodies.empty()) throw input_error("{} is {} without a rigid body; export one", file, what);
  const auto found =
      std::find_if(bodies.begin(), bodies.end(), [&](const Body& body) { return body.name == wanted; });
  if (found != bodies.end()) return *found;
  if (wanted.empty() && bodies.size() == 1) return bodies[0];
  std::string choices;
  for (const Body& body : bodies) choices += "\n  --priors " + shell_word(file + ":" + body.name);
  throw input_error("{} is {} with {}; name the one that carries the IMU:{}", file, what,
                    wanted.empty() ? "several bodies" : fmt::format("no body '{}'", excerpt(wanted)),
                    choices);
}

double frame_rate(std::string_view cell, const std::string& file) {
  const double rate = parse_number(cell).value_or(0);
  if (!(rate > 0 && rate < 1e6))
    throw input_error("{}: '{}' is no frame rate; export the file again, with its header", file,
                      excerpt(cell));
  return rate;
}

/// The tools write commas, but a spreadsheet may have saved the file since.
Dialect dialect_of(std::string_view text) {
  const std::size_t frame = std::min(text.find("\nFrame"), text.find("\n\"Frame\""));
  if (frame == std::string_view::npos) return {};
  const std::size_t after = text.find_first_of(",;\t", frame);
  const char separator = after == std::string_view::npos ? ',' : text[after];
  return {separator, separator != ',' && find_dialect(text.substr(frame)).decimal_comma};
}

/// Above the line that starts with Frame, each column has a type, a name and a quantity.
Export motive_export(const std::string& file, std::string_view text, const std::string& wanted) {
  constexpr std::string_view kWhat = "an export of Motive";
  const Dialect dialect = dialect_of(text);
  const Head head(text, dialect.separator);
  const std::size_t axes = head.line_with(0, "Frame");
  // Before version 1.23 of the format, those lines have no titles, and follow the first two.
  const bool has_titles = head.width(head.line_with(1, "Type")) > 0;
  std::size_t types = has_titles ? head.line_with(1, "Type") : 1;
  while (!has_titles && types < axes && head.cell(types, 2).empty()) ++types;
  const std::size_t names = has_titles ? head.line_with(1, "Name") : types + 1;
  std::vector<Body> bodies;
  const auto is_body = [&](std::size_t column) { return head.cell(types, column) == "Rigid Body"; };
  for (std::size_t column = 2; column < head.width(axes); ++column) {
    const std::string name = printable(head.cell(names, column));
    if (is_body(column) && (bodies.empty() || bodies.back().name != name)) bodies.push_back({name, column});
  }
  const Body& body = chosen_body(bodies, wanted, file, kWhat);
  if (const std::string_view type = head.value_after(0, "Rotation Type");
      !type.empty() && type != "Quaternion")
    throw input_error("{} is {} with Euler angles; export it with the rotation type Quaternion", file, kWhat);
  const std::string_view length = head.value_after(0, "Length Units");
  const std::string_view unit = length == "Millimeters" ? "mm" : length == "Centimeters" ? "cm" : "m";
  Export result{fmt::format("Motive's body {}", body.name), std::vector<std::string>(body.first), dialect,
                axes + 1};
  result.names[1] = "time[s]";
  for (std::size_t column = body.first;
       is_body(column) && head.cell(names, column) == head.cell(names, body.first); ++column) {
    const std::string_view quantity = head.cell(axes - 1, column);
    result.names.push_back(quantity == "Rotation"   ? fmt::format("q{}", head.cell(axes, column))
                           : quantity == "Position" ? fmt::format("p{}[{}]", head.cell(axes, column), unit)
                                                    : "");
  }
  return result;
}

/// The next section's title follows an empty row.
std::size_t first_section_length(std::string_view text) {
  bool after_empty = false;
  for (std::string_view rest = text; !rest.empty();) {
    const std::size_t length = text.size() - rest.size();
    const std::string_view line = take_line(rest);
    const std::size_t first = line.find_first_not_of(" \t\r,;\"");
    if (after_empty && first < line.size() && line[first] >= 'A' && line[first] <= 'Z') return length;
    after_empty = first == std::string_view::npos;
  }
  return text.size();
}

/// A section has its title, its rate, the bodies' names, the columns' names and their units. The R columns
/// are a rotation vector, or with RW a quaternion.
Export vicon_export(const std::string& file, std::string_view text, const std::string& wanted) {
  const Dialect dialect = dialect_of(text);
  const Head head(text, dialect.separator);
  std::vector<Body> bodies;
  for (std::size_t column = 2; column < head.width(2); ++column) {
    const std::string_view title = head.cell(2, column);
    if (!title.empty()) bodies.push_back({printable(title.substr(title.rfind(':') + 1)), column});
  }
  const Body& body = chosen_body(bodies, wanted, file, "an export of Vicon");
  const std::size_t end = &body == &bodies.back() ? head.width(3) : (&body + 1)->first;
  Export result{fmt::format("Vicon's body {}", body.name), std::vector<std::string>(body.first), dialect, 5};
  result.names[0] = fmt::format("frame({}Hz)", frame_rate(head.cell(1, 0), file));
  bool has_quaternion = false;
  for (std::size_t column = body.first; column < end; ++column)
    has_quaternion |= head.cell(3, column) == "RW";
  for (std::size_t column = body.first; column < end; ++column) {
    std::string name(head.cell(3, column));
    if (name.starts_with('R')) name.replace(0, 1, has_quaternion ? "q" : "rotvec");
    result.names.push_back(fmt::format("{}[{}]", name, head.cell(4, column)));
  }
  result.length = first_section_length(text);
  return result;
}

/// Each body has its position in mm, three angles, a residual, and its rotation matrix column by column.
Export qualisys_export(const std::string& file, std::string_view text, const std::string& wanted) {
  constexpr std::string_view kWhat = "an export of Qualisys";
  constexpr std::size_t kBodyColumns = 16;
  const Head head(text, '\t');
  const std::size_t names = head.line_with(0, "BODY_NAMES");
  if (head.width(names) == 0)
    throw input_error("{} is {} without rigid bodies; export the 6D data", file, kWhat);
  std::size_t data = names + 1;
  while (head.width(data) > 0 && (head.width(data) < kBodyColumns || !parse_number(head.cell(data, 0))))
    ++data;
  // The frame's number and time may come first, and a blank column may follow each body.
  const std::size_t first = head.cell(data, 0).find('.') == std::string_view::npos ? 2 : 0;
  const std::size_t stride = kBodyColumns + (head.cell(data, first + kBodyColumns).empty() ? 1 : 0);
  std::vector<Body> bodies;
  for (std::size_t column = 1; !head.cell(names, column).empty(); ++column)
    bodies.push_back({printable(head.cell(names, column)), first + stride * bodies.size()});
  const Body& body = chosen_body(bodies, wanted, file, kWhat);
  Export result{
      fmt::format("Qualisys's body {}", body.name), std::vector<std::string>(body.first), {'\t'}, data};
  const double rate = frame_rate(head.cell(head.line_with(0, "FREQUENCY"), 1), file);
  if (first > 0) {
    result.names[0] = fmt::format("frame({}Hz)", rate);
  } else {
    result.line_rate = rate;
  }
  result.names.insert(result.names.end(), {"x[mm]", "y[mm]", "z[mm]", "", "", "", "", "r11", "r21", "r31",
                                           "r12", "r22", "r32", "r13", "r23", "r33"});
  return result;
}

}  // namespace

std::optional<Export> recognise_export(const std::string& name, std::string_view text,
                                       const std::string& body) {
  const std::string_view title = Head(text.substr(0, text.find_first_of(",;\t\n")), ',').cell(0, 0);
  if (title == "Format Version") return motive_export(name, text, body);
  if (title == "NO_OF_FRAMES" || title == "FILE_VERSION") return qualisys_export(name, text, body);
  if ((title == "Objects" || title == "Segments" || title == "Trajectories") &&
      Head(text, dialect_of(text).separator).cell(3, 1) == "Sub Frame")
    return vicon_export(name, text, body);
  return std::nullopt;
}

std::optional<std::vector<std::string>> ulog2csv_names(const Header& header) {
  // By their letters, in any version. A second form of the time, the height or the speed gets no name.
  const std::map<std::string, std::string> own{{"timestamp", "timestamp[us]"},
                                               {"timestampsample", "timestamp_sample[us]"},
                                               {"timeutcusec", ""},
                                               {"lat", "lat[degE7]"},
                                               {"lon", "lon[degE7]"},
                                               {"alt", "alt[mm]"},
                                               {"altellipsoid", ""},
                                               {"altitudemslm", "altitude"},
                                               {"altitudeellipsoidm", ""},
                                               {"velems", "ve"},
                                               {"velnms", "vn"},
                                               {"veldms", "vd"},
                                               {"velms", ""},
                                               {"baropressurepa", "pressure"}};
  std::vector<std::string> names;
  bool is_known = false;
  for (std::size_t column = 0; column < header.size(); ++column) {
    const std::string letters = header.name(column) + header.unit(column);
    is_known = is_known || letters == "svariancems" || letters == "baropressurepa";
    names.push_back(own.contains(letters) ? own.at(letters) : header.text(column));
  }
  return is_known ? std::optional(names) : std::nullopt;
}

}  // namespace imu_batch

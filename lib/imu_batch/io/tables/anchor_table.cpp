#include "imu_batch/io/tables/anchor_table.hpp"

#include <fmt/ranges.h>

#include <charconv>

#include "imu_batch/io/tables/header.hpp"

namespace imu_batch {
namespace {

/// In m: beyond any map's coordinates.
constexpr double kLargestCoordinate = 1e8;
/// A site may list more anchors than one recording has ranges to.
constexpr std::size_t kMostListedAnchors = 10'000;

struct AnchorColumns {
  std::size_t name = 0;
  Columns place{1, 2, 3};
  Columns sigmas{};  ///< None, one for all axes, or three.
  double metres = 1;
};

/// Empty if the line is no header.
std::optional<AnchorColumns> columns_named(const std::string& file, const Cells& cells) {
  const Header header(file, std::vector<std::string>(cells.begin(), cells.end()));
  const Columns place = header.position();
  if (place.empty()) return std::nullopt;
  const std::optional<std::size_t> name = header.find({"anchor", "anchorid", "id", "name"});
  if (!name) throw input_error("{} has no column named anchor; its header must be like anchor,x,y,z", file);
  AnchorColumns columns{*name, place, header.find_axes({"sigma", "s", "sd", "std"}),
                        metres_in(header.unit(place[0]))};
  if (const std::optional<std::size_t> sigma = header.find({"sigma", "sd", "std"});
      sigma && columns.sigmas.empty())
    columns.sigmas = {*sigma};
  return columns;
}

/// Without a header, the name and the place may have one sigma or three after them.
AnchorColumns columns_by_place(const std::string& where, std::size_t count) {
  if (count == 4) return {};
  if (count == 5) return {.sigmas = {4}};
  if (count == 7) return {.sigmas = {4, 5, 6}};
  throw input_error(
      "{}: it is no header like anchor,x,y,z, and has {} columns where 4, 5 or 7 are expected; write each "
      "row as anchor,x,y,z",
      where, count);
}

/// `where` is the row's place, for messages.
RangeAnchor anchor_in(const Cells& cells, const AnchorColumns& columns, bool decimal_comma,
                      const std::string& where) {
  const auto number = [&](std::size_t column) {
    if (column >= cells.size() || cells[column].empty()) return std::numeric_limits<double>::quiet_NaN();
    const std::optional<double> value = parse_number(cells[column], decimal_comma);
    if (!value || std::abs(*value) > kLargestCoordinate)
      throw input_error("{}: '{}' in column {} is not a length; mend that row", where, excerpt(cells[column]),
                        column + 1);
    return columns.metres * *value;
  };
  RangeAnchor anchor{columns.name < cells.size() ? anchor_name(cells[columns.name]) : ""};
  if (anchor.name.empty())
    throw input_error("{}: the anchor has no name; give it the name that it has in the ranges", where);
  const Vector3 place(number(columns.place[0]), number(columns.place[1]), number(columns.place[2]));
  if (place.array().isNaN().all()) return anchor;
  if (place.hasNaN()) throw input_error("{}: the anchor needs all of x, y and z, or none of them", where);
  anchor.place = place;
  for (std::size_t axis = 0; !columns.sigmas.empty() && axis < 3; ++axis) {
    const double sigma = number(columns.sigmas[axis % columns.sigmas.size()]);
    if (sigma < 0) throw input_error("{}: a sigma is negative", where);
    anchor.sigma(static_cast<int>(axis)) = std::isnormal(sigma) ? sigma : 0;
  }
  return anchor;
}

}  // namespace

std::string anchor_name(std::string_view cell) {
  std::uint64_t whole = 0;
  const bool is_hexadecimal = cell.starts_with("0x") || cell.starts_with("0X");
  const char* const end = cell.data() + cell.size();
  // Whole numbers come first, because a radio's address may have more digits than a double.
  const auto [last, error] =
      std::from_chars(cell.data() + (is_hexadecimal ? 2 : 0), end, whole, is_hexadecimal ? 16 : 10);
  if (error == std::errc() && last == end) return std::to_string(whole);
  const std::optional<double> number = parse_number(cell);
  if (number && std::isnan(*number)) return {};
  // A name like 1E10 is hexadecimal, and no number.
  return number && cell.find('.') != std::string_view::npos ? fmt::format("{}", *number) : excerpt(cell);
}

std::vector<RangeAnchor> parse_anchors(const std::string& name, std::string_view text) {
  const Dialect dialect = find_dialect(text);
  std::optional<AnchorColumns> columns;
  std::vector<RangeAnchor> anchors;
  Cells cells;
  for (std::size_t number = 1; !text.empty(); ++number) {
    std::string_view line = trim(take_line(text));
    const bool is_comment = line.starts_with('#');
    line = trim(line.substr(is_comment ? 1 : 0));
    split_cells(line, dialect.separator, cells);
    // A spreadsheet writes an empty row as its separators.
    if (std::all_of(cells.begin(), cells.end(), [](std::string_view cell) { return cell.empty(); })) continue;
    if (!columns && (columns = columns_named(name, cells))) continue;
    if (is_comment) continue;
    const std::string where = fmt::format("{}, line {}", name, number);
    if (!columns) columns = columns_by_place(where, cells.size());
    RangeAnchor anchor = anchor_in(cells, *columns, dialect.decimal_comma, where);
    if (std::any_of(anchors.begin(), anchors.end(),
                    [&](const RangeAnchor& known) { return known.name == anchor.name; }))
      throw input_error("{}: the anchor '{}' is listed twice; remove one", where, anchor.name);
    if (anchors.size() == kMostListedAnchors)
      throw input_error("{} has more than the limit of {} anchors; list only those that are in view", name,
                        kMostListedAnchors);
    anchors.push_back(std::move(anchor));
  }
  if (anchors.empty())
    throw input_error("{} has no anchors; it needs a line like 1,0.0,4.5,2.2 for each", name);
  return anchors;
}

std::vector<RangeAnchor> anchors_of_array(const std::string& name, const StampedArray& array) {
  std::string text;
  for (std::size_t row = 0; row < array.stamps.size(); ++row)
    text += fmt::format("{}\n", fmt::join(array.values.subspan(row * array.columns(), array.columns()), ","));
  return parse_anchors(name, text);
}

std::vector<RangeAnchor> anchors_named(const std::vector<std::string>& names,
                                       const std::vector<RangeAnchor>& listed, const std::string& file) {
  constexpr std::size_t kMostNamed = 12;
  std::vector<RangeAnchor> anchors;
  for (const std::string& name : names) {
    const auto found =
        std::find_if(listed.begin(), listed.end(), [&](const RangeAnchor& one) { return one.name == name; });
    if (found != listed.end()) {
      anchors.push_back(*found);
      continue;
    }
    std::vector<std::string_view> known;
    for (const RangeAnchor& one : std::span(listed).first(std::min(listed.size(), kMostNamed)))
      known.push_back(one.name);
    throw input_error(
        "there are ranges to the anchor '{}', which {} does not list; it has {}{}. Add a line for it, with "
        "or without its place",
        name, file, fmt::join(known, ", "), listed.size() > kMostNamed ? ", ..." : "");
  }
  return anchors;
}

}  // namespace imu_batch

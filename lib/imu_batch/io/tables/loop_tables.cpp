#include "imu_batch/io/tables/loop_tables.hpp"

#include <map>
#include <numeric>
#include <set>

#include "imu_batch/api/loops.hpp"
#include "imu_batch/io/tables/header.hpp"
#include "imu_batch/io/tables/headerless.hpp"
#include "imu_batch/io/tables/plain_number.hpp"

namespace imu_batch {
namespace {

/// Takes the rows of any format, and leaves out those that are no loop.
class LoopList {
 public:
  LoopList(const std::string& name, const TableOptions& options, Repairs::Origin origin)
      : repairs_(name, options.strict, origin) {}

  [[nodiscard]] Repairs& repairs() { return repairs_; }

  /// `pose` is the position, and then the quaternion as x, y, z and w.
  void add(Stamp from, Stamp to, std::span<const double> pose, std::size_t line, double metres = 1) {
    // In the file's unit. No two poses of one odometry are further apart.
    constexpr double kLongestLoop = 1e9;
    constexpr double kLargestNormError = 0.1;
    const Loop loop{from, to, {Quaternion(&pose[3]), metres * Vector3::Map(pose.data())}};
    if (!(loop.from_T_to.position.norm() < kLongestLoop) || !loop.from_T_to.rotation.coeffs().allFinite()) {
      repairs_.note("with a NaN, a missing value or an impossible position", line);
    } else if (std::abs(loop.from_T_to.rotation.norm() - 1) > kLargestNormError) {
      repairs_.note("whose quaternion is not of length one", line);
    } else if (from == to || !times_.emplace(loop.earlier(), loop.later()).second) {
      repairs_.note("whose two times are equal, or are those of another loop", line);
    } else {
      loops_.push_back(loop);
    }
  }

  LoopRows finish(std::string format, Warnings& warnings) && {
    repairs_.report(warnings);
    if (loops_.empty()) throw input_error("{} has no loops; run without it", repairs_.file());
    check_loop_count(loops_.size());
    return {std::move(loops_), std::move(format)};
  }

 private:
  Repairs repairs_;
  std::set<std::pair<Stamp, Stamp>> times_;
  std::vector<Loop> loops_;
};

constexpr std::string_view kSpatialEdge = "EDGE_SE3:QUAT";
constexpr std::string_view kPlanarEdge = "EDGE_SE2";

struct GraphEdge {
  std::array<std::size_t, 2> vertices{};
  std::array<double, 7> pose{};
  std::size_t line = 0;
};

/// Its cells are the tag, two vertices, and x y z qx qy qz qw or x y angle. The information that follows is
/// not used.
GraphEdge edge_in(const Cells& cells, std::size_t line, const Repairs& repairs) {
  const bool is_planar = cells[0] == kPlanarEdge;
  const std::size_t count = is_planar ? 3 : 7;
  const Error malformed =
      input_error("{}: {} needs two vertices and {} numbers", repairs.place(line), cells[0], count);
  if (cells.size() < 3 + count) throw Error(malformed);
  GraphEdge edge{.line = line};
  for (std::size_t k = 0; k < 2; ++k) {
    const std::optional<std::size_t> vertex = parse_whole<std::size_t>(cells[1 + k]);
    if (!vertex) throw Error(malformed);
    edge.vertices.at(k) = *vertex;
  }
  for (std::size_t k = 0; k < count; ++k) {
    const std::optional<double> value = parse_number(cells[3 + k]);
    if (!value) throw Error(malformed);
    edge.pose.at(k) = *value;
  }
  if (is_planar)
    edge.pose = {edge.pose[0], edge.pose[1], 0, 0, 0, std::sin(edge.pose[2] / 2), std::cos(edge.pose[2] / 2)};
  return edge;
}

LoopRows loops_of_g2o(const std::string& name, std::string_view text, const TableOptions& options,
                      Warnings& warnings) {
  LoopList list(name, options, Repairs::Origin::table);
  std::vector<GraphEdge> edges;
  std::map<std::size_t, std::size_t> ranks;  // Of the vertices, by their numbers.
  Cells cells;
  for (std::size_t line = 1; !text.empty(); ++line) {
    split_cells(take_line(text), ' ', cells);
    if (cells.size() < 2) continue;
    if (cells[0] == kSpatialEdge || cells[0] == kPlanarEdge)
      edges.push_back(edge_in(cells, line, list.repairs()));
    if (const auto vertex = parse_whole<std::size_t>(cells[1]); vertex && cells[0].starts_with("VERTEX_SE"))
      ranks[*vertex];
  }
  const std::vector<Stamp> times = options.stamps ? options.stamps() : std::vector<Stamp>();
  if (times.empty()) {
    throw input_error(
        "{} is a g2o file, whose vertices have no times; give a file with one for each vertex, with --set "
        "priors.times=FILE",
        name);
  }
  if (!ranks.empty() && ranks.size() != times.size())
    throw input_error("{} has {} vertices, but its file of times has {}; give one time for each vertex", name,
                      ranks.size(), times.size());
  std::size_t count = 0;
  for (auto& [vertex, rank] : ranks) rank = count++;

  for (const GraphEdge& edge : edges) {
    const auto rank_of = [&](std::size_t vertex) {
      if (ranks.empty() ? vertex >= times.size() : !ranks.contains(vertex))
        throw input_error("{}: the vertex {} has no time; add it to the file of times",
                          list.repairs().place(edge.line), vertex);
      return ranks.empty() ? vertex : ranks.at(vertex);
    };
    const auto [from, to] = std::pair(rank_of(edge.vertices[0]), rank_of(edge.vertices[1]));
    // An edge between neighbours is the odometry itself.
    if (from + 1 != to && to + 1 != from) list.add(times[from], times[to], edge.pose, edge.line);
  }
  return std::move(list).finish(
      "loops; the edges of a g2o file, less those between neighbours; stamps from a file of times", warnings);
}

/// The stamps of all rows, in their order.
Timeline stamps_of(const Rows& rows, std::string_view header_unit, const TimeHints& hints,
                   const Repairs& repairs) {
  std::vector<std::size_t> all(rows.size());
  std::iota(all.begin(), all.end(), 0);
  return stamp_rows(rows, all, header_unit, hints, repairs);
}

/// A row has a keyframe's number and time, and from column 16 on the number of an earlier keyframe or -1, and
/// its pose in that one's frame, with w first.
LoopRows loops_of_vins(const Table& table, const TableOptions& options, Warnings& warnings) {
  LoopList list(table.name(), options, Repairs::Origin::table);
  const Rows rows = table.read(1, Columns{0, 16, 17, 18, 19, 21, 22, 23, 20}, list.repairs());
  const Timeline timeline = stamps_of(rows, "s", options.time, list.repairs());
  std::map<double, Stamp> keyframes;
  for (const auto& [stamp, row] : timeline.rows) {
    if (std::isfinite(rows[row][0])) keyframes[rows[row][0]] = stamp;
  }
  for (const auto& [stamp, row] : timeline.rows) {
    if (!(rows[row][1] >= 0)) continue;
    if (keyframes.contains(rows[row][1])) {
      list.add(keyframes.at(rows[row][1]), stamp, rows[row].subspan(2), rows.lines[row]);
    } else {
      list.repairs().note("with a loop to a keyframe that the file lacks", rows.lines[row]);
    }
  }
  return std::move(list).finish(fmt::format("loops; {}", kVinsPoseGraph), warnings);
}

/// The two times, the position and the quaternion.
Columns loop_columns(const Table& table, const Header& header) {
  Columns columns = header.find_each({{"tfrom", "timefrom", "from"}, {"tto", "timeto", "to"}});
  for (const Columns& more : {header.position(), header.quaternion()})
    columns.insert(columns.end(), more.begin(), more.end());
  if (columns.size() == 9) return columns;
  if (header.size() == 0 && table.first_row().size() == 9) return {0, 1, 2, 3, 4, 5, 6, 7, 8};
  throw input_error(
      "{} is not recognised as loops; name its columns in a header line (t_from,t_to,x,y,z,qx,qy,qz,qw), or "
      "with priors.columns",
      table.name());
}

}  // namespace

LoopRows parse_loops(const std::string& name, std::string text, const TableOptions& options,
                     Warnings& warnings) {
  if (text.find(kSpatialEdge) != std::string::npos || text.find(kPlanarEdge) != std::string::npos)
    return loops_of_g2o(name, text, options, warnings);
  const Table table(name, std::move(text), 4);
  const Header header = options.columns.empty() ? Header(table) : Header(name, options.columns);
  if (header.size() == 0 && is_vins_pose_graph(table, ColumnShapes(table)))
    return loops_of_vins(table, options, warnings);

  const Columns columns = loop_columns(table, header);
  LoopList list(name, options, options.rows_are);
  const Rows rows = table.read(columns[1], std::span(columns).subspan(2), list.repairs());
  const Timeline timeline = stamps_of(rows, header.unit(columns[1]), options.time, list.repairs());
  const std::vector<std::string> earlier = table.texts(columns[0], rows);
  const std::string unit = options.conventions.position_unit ? "" : header.unit(columns[2]);
  for (const auto& [stamp, row] : timeline.rows) {
    const std::optional<ExactNumber> written = parse_exact(earlier[row], table.dialect().decimal_comma);
    if (const std::optional<Stamp> from = written ? written->times(timeline.unit) : std::nullopt) {
      list.add(*from, stamp, rows[row], rows.lines[row], metres_in(unit));
    } else {
      list.repairs().note("without a time", rows.lines[row]);
    }
  }
  LoopRows result = std::move(list).finish(
      fmt::format("loops; columns by {}, {}; stamps in {}", header.size() > 0 ? "name" : "position",
                  table.dialect().text(), time_unit_name(timeline.unit)),
      warnings);
  result.names_unit = !unit.empty();
  return result;
}

LoopRows loops_of_array(const std::string& name, const StampedArray& array, const TableOptions& options,
                        Warnings& warnings) {
  constexpr std::size_t kColumns = 8;
  if (array.columns() != kColumns)
    throw input_error("{} needs two stamps for each loop, and x y z qx qy qz qw", name);
  LoopList list(name, options, Repairs::Origin::array);
  for (std::size_t row = 0; row < array.stamps.size(); ++row) {
    const std::span<const double> values = array.values.subspan(row * kColumns, kColumns);
    if (!(std::abs(values[0]) < static_cast<double>(kMaxStamp)))
      throw input_error("{}: its two stamps are too far apart; mend or remove that row",
                        list.repairs().place(row));
    list.add(array.stamps[row] + std::llround(values[0]), array.stamps[row], values.subspan(1), row);
  }
  return std::move(list).finish("loops; an array", warnings);
}

}  // namespace imu_batch

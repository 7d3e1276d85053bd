#include "imu_batch/io/tables/headerless.hpp"

#include "imu_batch/geometry/types.hpp"
#include "imu_batch/io/tables/plain_number.hpp"

namespace imu_batch {
namespace {

/// A number stands for so many columns that are not used.
std::vector<std::string> names_from(std::string_view words) {
  Cells cells;
  split_cells(words, ' ', cells);
  std::vector<std::string> names;
  for (const std::string_view cell : cells) {
    const std::optional<std::size_t> unused = parse_whole<std::size_t>(cell);
    names.insert(names.end(), unused.value_or(1), unused ? "" : std::string(cell));
  }
  return names;
}

/// Each type's fields after the header, in the order of its definition.
constexpr std::array<std::array<std::string_view, 2>, 7> kEchoedTypes{{
    {"Imu", "13 gx gy gz 9 ax ay az 9"},
    {"PointStamped", "x y z"},
    {"PoseStamped", "x y z qx qy qz qw"},
    {"TransformStamped", "1 x y z qx qy qz qw"},
    {"PoseWithCovarianceStamped", "x y z qx qy qz qw 36"},
    {"Odometry", "1 x y z qx qy qz qw 78"},
    {"NavSatFix",
     "status.status 1 latitude longitude altitude position_covariance0 position_covariance1 "
     "position_covariance2 1 "
     "position_covariance4 position_covariance5 2 position_covariance8 position_covariance_type"},
}};

std::optional<KnownColumns> echoed_type(const Table& table, const ColumnShapes& shapes) {
  const std::vector<std::string>& row = table.first_row();
  const bool starts_with_header = table.dialect().separator == ',' && row.size() > 3 &&
                                  shapes.has_whole_numbers(0, 1e10) && shapes.has_whole_numbers(1, 1e9) &&
                                  !parse_number(row[2]);
  for (const auto& [type, fields] : kEchoedTypes) {
    std::vector<std::string> names = names_from(fmt::format("sec nanosec 1 {}", fields));
    if (starts_with_header && names.size() == row.size())
      return KnownColumns{fmt::format("ros2 topic echo's {}", type), std::move(names)};
  }
  return std::nullopt;
}

/// Whether the first three rows of a 4x4 pose start at that column.
bool has_matrix_at(const ColumnShapes& shapes, std::size_t first) {
  for (std::size_t k = 0; k < 3; ++k) {
    if (!shapes.is_unit_vector(first + 4 * k, 3) || !shapes.is_unit_vector(first + k, 3, 4)) return false;
  }
  return true;
}

}  // namespace

bool is_colmap(const Table& table) {
  // The image's name follows, and the next line has its points.
  const std::vector<double> first = table.sample(false).front();
  return table.dialect().separator == ' ' && first.size() >= 10 && table.first_row().size() == 9 &&
         first[0] == std::floor(first[0]) && std::abs(Eigen::Vector4d(&first[1]).norm() - 1) < 1e-3;
}

bool is_vins_pose_graph(const Table& table, const ColumnShapes& shapes) {
  return table.first_row().size() == 26 && shapes.has_whole_numbers(0, 1e9) && shapes.is_unit_vector(8, 4) &&
         shapes.is_unit_vector(12, 4);
}

std::optional<KnownColumns> recognise_columns(const Table& table, const ColumnShapes& shapes) {
  if (auto echoed = echoed_type(table, shapes)) return echoed;
  // Its odometry, and not the poses that its own loops have corrected.
  if (is_vins_pose_graph(table, shapes))
    return KnownColumns{std::string(kVinsPoseGraph), names_from("1 t[s] x y z 3 qw qx qy qz")};
  const std::size_t width = table.first_row().size();
  const bool has_time = width % 4 == 1;
  if ((width / 4 == 3 || width / 4 == 4) && width % 4 < 2 && has_matrix_at(shapes, width % 4)) {
    return KnownColumns{
        "KITTI's matrices",
        names_from(fmt::format("{}r11 r12 r13 x r21 r22 r23 y r31 r32 r33 z", has_time ? "t " : ""))};
  }
  // Where its log has room for the angular rate and the acceleration, it writes zeros.
  constexpr std::array<std::size_t, 6> kUnfilled = {7, 8, 9, 13, 14, 15};
  if (width == 25 && !shapes.is_unit_vector(4, 4) &&
      std::all_of(kUnfilled.begin(), kUnfilled.end(), [&](std::size_t k) { return shapes.is_zero(k); }))
    return KnownColumns{"FAST-LIO's log", names_from("t[s] rotvec_x rotvec_y rotvec_z x y z")};
  return std::nullopt;
}

std::optional<KnownColumns> recognise_fixes(const ColumnShapes& shapes,
                                            const std::vector<std::size_t>& placed) {
  if (placed.size() < 3 || !shapes.are_degrees_and_height(placed)) return std::nullopt;
  // A pose that stands on a level floor looks much the same.
  if (placed.size() > 6 && !shapes.varies(placed[2])) return std::nullopt;
  KnownColumns known{"latitude, longitude and height", names_from("lat lon height")};
  if (std::abs(shapes.usual(placed[0])) > 90)
    known = {"longitude, latitude and height", names_from("lon lat height")};
  const auto is_positive = [&shapes](std::size_t column) { return shapes.is_positive(column); };
  if (placed.size() == 6 && std::all_of(placed.begin() + 3, placed.end(), is_positive)) {
    known.what += ", and their sigmas";
    const bool is_north_first = known.names[0] == "lat";
    known.names.insert(known.names.end(),
                       {is_north_first ? "sdn" : "sde", is_north_first ? "sde" : "sdn", "sdu"});
  }
  return known;
}

}  // namespace imu_batch

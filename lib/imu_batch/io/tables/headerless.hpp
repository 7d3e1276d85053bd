#pragma once

#include "imu_batch/io/tables/column_shapes.hpp"

namespace imu_batch {

/// The names that a table without a header would have.
struct KnownColumns {
  std::string what;
  std::vector<std::string> names;
};

/// Whether the rows are a number, a quaternion, a translation and a camera's number, as in its images.txt.
bool is_colmap(const Table& table);

/// The pose_graph.txt of VINS-Mono and VINS-Fusion: for each keyframe its number, its time, its position by
/// the odometry and after the loops, the same two attitudes, and any loop that ends at it.
constexpr std::string_view kVinsPoseGraph = "the pose graph of VINS";
bool is_vins_pose_graph(const Table& table, const ColumnShapes& shapes);

/// For the layouts that show in their numbers: those of `ros2 topic echo --csv`, KITTI, FAST-LIO and VINS.
std::optional<KnownColumns> recognise_columns(const Table& table, const ColumnShapes& shapes);

/// The names of the columns after the time, which are at those places, if their numbers can only be fixes.
/// KF-GINS and i2Nav's datasets have three sigmas after them.
std::optional<KnownColumns> recognise_fixes(const ColumnShapes& shapes,
                                            const std::vector<std::size_t>& placed);

}  // namespace imu_batch

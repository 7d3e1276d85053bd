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

/// For the layouts that show in their numbers: those of `ros2 topic echo --csv`, KITTI and FAST-LIO.
std::optional<KnownColumns> recognise_columns(const Table& table, const ColumnShapes& shapes);

/// The names of the columns after the time, which are at those places, if their numbers can only be fixes.
/// KF-GINS and i2Nav's datasets have three sigmas after them.
std::optional<KnownColumns> recognise_fixes(const ColumnShapes& shapes,
                                            const std::vector<std::size_t>& placed);

}  // namespace imu_batch

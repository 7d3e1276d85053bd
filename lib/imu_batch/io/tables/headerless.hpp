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

}  // namespace imu_batch

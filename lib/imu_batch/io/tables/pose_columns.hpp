#pragma once

#include "imu_batch/io/tables/named_table.hpp"
#include "imu_batch/io/tables/pose_rows.hpp"

namespace imu_batch {

/// Where the parts of a pose are in a table. All but the position may be empty.
struct PoseColumns {
  enum class Attitude { quaternion, rotation_vector, matrix, roll_pitch_yaw };

  /// Throws if the table has no position.
  PoseColumns(const NamedTable& table, const TableOptions& options);

  /// Reads them, with the attitude as a quaternion.
  [[nodiscard]] PoseRows read(const NamedTable& table, const TableOptions& options, Repairs& repairs,
                              Warnings& warnings) const;

  [[nodiscard]] bool is_scalar_first() const { return attitude.size() == 4 && attitude[3] < attitude[0]; }

  Columns position;
  Columns attitude;  ///< A quaternion's are x, y, z and w, and a matrix's go row by row.
  Attitude form = Attitude::quaternion;
  /// Each either three sigmas, or the six entries of a covariance's upper triangle.
  Columns rotation_spread;
  Columns position_spread;

 private:
  void find_other_attitude(const NamedTable& table, bool is_stated);
  void find_by_place(const NamedTable& table);
  void warn_of_unread_attitude(const NamedTable& table, Warnings& warnings) const;
};

}  // namespace imu_batch

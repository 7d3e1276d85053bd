#pragma once

#include "imu_batch/io/tables/sensor_tables.hpp"

namespace imu_batch {

/// The times at which a user wants the state.
struct OutputTimes {
  std::vector<Stamp> stamps{};       ///< Rising.
  std::vector<std::string> names{};  ///< One for each stamp, such as an image's. Empty if the rows have none.
  bool is_gps_time = false;          ///< They were given as GPS weeks and seconds, and count from 1970.
};

/// A row is a stamp, or a GPS week and its seconds, with any name before or after that. DJI's MRK files are
/// read too.
OutputTimes parse_output_times(const std::string& name, std::string text, const TableOptions& options,
                               Warnings& warnings);

}  // namespace imu_batch

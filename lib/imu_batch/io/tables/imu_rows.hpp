#pragma once

#include "imu_batch/io/tables/time_column.hpp"
#include "imu_batch/sensors/imu.hpp"

namespace imu_batch {

/// Makes a log of rows that hold (gyroscope, accelerometer) or, where the two come at different times, one of
/// them. The numbers stay as they are written. Also returns the unit of the stamps. The rows' memory
/// is freed while the log grows, so move them in.
std::pair<ImuLog, Stamp> imu_from_rows(Rows rows, std::string_view header_unit, const TimeHints& hints,
                                       Repairs& repairs);

}  // namespace imu_batch

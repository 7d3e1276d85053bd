#pragma once

#include "imu_batch/io/tables/arrays.hpp"
#include "imu_batch/io/tables/table.hpp"
#include "imu_batch/kinds/sensor_kind.hpp"

namespace imu_batch {

/// The rows of any kind of sensor, in the first layout of that kind.
using SensorRows = Parsed<std::vector<SensorRow>>;

/// What every reader of such rows ends in: it leaves out those with a missing value, orders them by time, and
/// converts them. The units are as the header has them, and may be empty.
SensorRows sensor_from_rows(const Rows& rows, const SensorKind& kind, const SensorLayout& layout,
                            std::string_view unit, std::string_view time_unit, const TimeHints& hints,
                            Repairs& repairs, Stamp* found_time_unit = nullptr);

SensorRows parse_sensor(const std::string& name, std::string text, const SensorKind& kind,
                        const TableOptions& options, Warnings& warnings);

}  // namespace imu_batch

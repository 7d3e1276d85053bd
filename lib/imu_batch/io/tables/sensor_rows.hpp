#pragma once

#include "imu_batch/io/tables/arrays.hpp"
#include "imu_batch/io/tables/header.hpp"
#include "imu_batch/io/tables/table.hpp"
#include "imu_batch/kinds/sensor_kind.hpp"

namespace imu_batch {

/// What every reader of such rows ends in: it leaves out those with a missing value, orders them by time, and
/// converts them. The unit of time is as the header has it, and may be empty. For a kind with anchors,
/// `channels` has the name of each row's anchor.
SensorRows sensor_from_rows(const Rows& rows, const SensorKind& kind, const SensorRecording& recording,
                            std::string_view time_unit, const TimeHints& hints, Repairs& repairs,
                            Stamp* found_time_unit = nullptr, const std::vector<std::string>& channels = {});

/// The first layout of that kind whose columns the header names, and those columns. Null if there is none.
std::pair<const SensorLayout*, Columns> find_layout(const SensorKind& kind, const Header& header);

SensorRows parse_sensor(const std::string& name, std::string text, const SensorKind& kind,
                        const TableOptions& options, Warnings& warnings);

}  // namespace imu_batch

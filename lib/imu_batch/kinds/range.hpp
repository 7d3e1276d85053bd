#pragma once

#include "imu_batch/kinds/sensor_kind.hpp"

namespace imu_batch {

/// Distances to anchors. Their model is in api/ranges.hpp.
SensorKind range_kind();

}  // namespace imu_batch

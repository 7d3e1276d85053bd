#pragma once

#include "imu_batch/kinds/sensor_kind.hpp"

namespace imu_batch {

/// A barometer or a depth gauge: equation (37) of docs/internals/method.md.
SensorKind height_kind();

}  // namespace imu_batch

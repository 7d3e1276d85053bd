#pragma once

#include "imu_batch/kinds/sensor_kind.hpp"

namespace imu_batch {

/// A receiver's velocity, a wheel's speed or a Doppler log: equation (45) of docs/internals/method.md.
SensorKind velocity_kind();

}  // namespace imu_batch

#pragma once

#include "imu_batch/sensors/imu.hpp"

namespace imu_batch {

/// Some sensors do not clip beyond their range. Their integer overflows, and the reading comes back with the
/// other sign. This adds the lost multiples of the range, and an event for each stretch.
void unwrap_readings(ImuLog& log);

}  // namespace imu_batch

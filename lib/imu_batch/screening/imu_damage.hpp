#pragma once

#include "imu_batch/screening/imu_gaps.hpp"

namespace imu_batch {

/// Finds corrupt, clipped, frozen and interpolated readings, axis by axis, and adds their events. Each is
/// replaced by the best guess from the readings around it. Returns where that was done.
/// A sensor whose readings are held to match the other's faster rate is interpolated instead.
std::vector<Distrust> mend_readings(ImuLog& log);

}  // namespace imu_batch

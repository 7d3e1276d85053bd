#pragma once

#include "imu_batch/sensors/imu.hpp"

namespace imu_batch {

/// Throws if the rows of a log come from two IMUs in turn. Nothing says which of them the user wants.
void require_one_imu(const ImuLog& log);

}  // namespace imu_batch

#pragma once

#include "imu_batch/sensors/imu.hpp"

namespace imu_batch {

/// A driver that writes both sensors in each row repeats the slower one's last reading, which delays it by
/// half its period. Where the repeats are that regular, this interpolates between the fresh readings instead.
void interpolate_held_readings(std::vector<ImuSample>& samples);

}  // namespace imu_batch

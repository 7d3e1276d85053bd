#pragma once

#include "imu_batch/io/bags/bag.hpp"

/// A folder or a zip archive with a table for each sensor, as Sensor Logger and phyphox write them.
namespace imu_batch {

bool is_phone_log(const Path& path);

/// A topic for each file of a sensor that a run can use, named like the file, in SI units and with Android's
/// signs.
Bag read_phone_log(const Path& path);

}  // namespace imu_batch

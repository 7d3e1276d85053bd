#pragma once

#include "imu_batch/sensors/imu.hpp"

namespace imu_batch {

/// Where the stamps are a host's, which jitter or come in bursts, puts them on the sensor's own regular clock
/// and adds an event. Dropped samples stay dropped, the mean latency stays, and all other stamps stay as they
/// are. docs/internals/method.md has the steps.
void regularize_stamps(ImuLog& log);

}  // namespace imu_batch

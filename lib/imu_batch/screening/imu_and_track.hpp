#pragma once

#include "imu_batch/sensors/prior.hpp"

namespace imu_batch {

/// The IMU log with the rows of one source, which is what screening works on. It refers to the caller's data.
struct ImuAndTrack {
  ImuLog& imu;
  PriorTrack& priors;
};

}  // namespace imu_batch

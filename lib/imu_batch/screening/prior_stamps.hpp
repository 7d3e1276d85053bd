#pragma once

#include "imu_batch/sensors/prior.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// If the priors have a host's stamps, and their path is far smoother on the sensor's own regular clock, puts
/// them on that, with a warning. The first and the last stamp stay.
void regularize_stamps(PriorTrack& priors, Warnings& warnings);

}  // namespace imu_batch

#pragma once

#include "imu_batch/screening/reading_choice.hpp"

namespace imu_batch {

/// Short or periodic motion matches nearly as well half a period later, or upside down, and no step of the
/// solver leads back from there. So if a rough match has put the time offset or gravity far from the given
/// one, the recording is also aligned near the given ones, and both starts are solved. The far one stays only
/// if it is decisively better.
void choose_start(const ImuAndTrack& recording, const EstimatorOptions& options, const ReadingSolver& solve,
                  Alignment& alignment);

}  // namespace imu_batch

#pragma once

#include "imu_batch/initialization/alignment.hpp"

namespace imu_batch {

/// Finds stretches in which the attitudes are turned far from those that the gyroscope carries on, while the
/// positions go on as before. Symmetric markers do that. Those attitudes become unknown, and the positions
/// stay. Smaller turns are left to the scan of the residuals, which could not linearise these. False if there
/// is none.
bool find_turned_attitudes(PriorTrack& track, const Alignment& alignment);

}  // namespace imu_batch

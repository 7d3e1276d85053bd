#pragma once

#include "imu_batch/estimation/trial_fits.hpp"

namespace imu_batch {

/// Where anchors in one plane define the world, the trajectory's mirror image in that plane has the same
/// ranges. This fits the mirror image too, and keeps the side that the IMU and the other sources decide for.
/// If they do not, the other side becomes a rival.
void try_other_side(Initialized& start, TrialFits& fits);

}  // namespace imu_batch

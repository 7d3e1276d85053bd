#pragma once

#include "imu_batch/estimation/trial_fits.hpp"

namespace imu_batch {

/// Scans a tuned model for steps and displaced stretches of its sources, and tunes it again with those that
/// the scan proposes. They stay if they explain the rows decisively better than the noise, the outliers and
/// the IMU's widened links did. A proposal that loses narrowly becomes a rival.
/// False if the scan has found nothing at all, so that the audit need not scan again.
bool mend_faults(Initialized& start, TrialFits& fits);

/// Scans a tuned model for a fault of any shape that is left in it, which the covariances should cover.
std::optional<Rival> find_rival(JointModel& model);

}  // namespace imu_batch

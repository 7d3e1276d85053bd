#pragma once

#include "imu_batch/sensors/prior.hpp"
#include "imu_batch/sensors/prior_clock.hpp"

/// What the priors alone show of steps of their clock.
namespace imu_batch {

/// The places where the priors jump for good along their own path, and in no other direction, as steps of
/// their clock that would do that. On a fast and steady vehicle this shows a step that nothing else does.
std::vector<PriorClock::Step> slips_along_track(const std::vector<Prior>& rows);

/// The places where priors of a steady rate have one step of another length, as steps of their clock that
/// would do that. Lost priors look the same.
std::vector<PriorClock::Step> odd_steps(const std::vector<Prior>& rows);

}  // namespace imu_batch

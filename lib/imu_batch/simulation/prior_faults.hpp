#pragma once

#include "imu_batch/simulation/faults.hpp"

namespace imu_batch {

/// Adds a fault of one of the kinds from `clock_step` on. `span` is on the priors' clock. Throws if too few
/// of them are left.
void add_prior_fault(FaultKind kind, const Span& span, double size, PriorTrack& track);

}  // namespace imu_batch

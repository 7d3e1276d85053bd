#pragma once

#include "imu_batch/sensors/imu.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// The stretches in which samples are missing, as opposed to arriving in bursts.
std::vector<Span> missing_stretches(const ImuLog& log);

/// Fills `log.gaps`. Each gap's noise is measured: it is the error that interpolating across as long a
/// stretch would have made in the intact samples around it.
void bridge_gaps(ImuLog& log, Warnings& warnings);

}  // namespace imu_batch

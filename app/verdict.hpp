#pragma once

#include "imu_batch/io/results/run_record.hpp"

namespace imu_batch::app {

/// The end of a run's output: whether to trust the result, how accurate it is, and what needs attention.
void print_verdict(const RunRecord& record);

}  // namespace imu_batch::app

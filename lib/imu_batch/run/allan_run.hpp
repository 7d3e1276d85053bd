#pragma once

#include "imu_batch/api/options.hpp"
#include "imu_batch/io/results/allan_files.hpp"

namespace imu_batch {

/// Reads the request's IMU log, finds its noise, and writes imu_noise.yaml, allan.csv and report.html into
/// `folder`. The record's warnings outlast an error, which they often explain.
void run_allan(Request request, const Path& folder, AllanRecord& record, const Progress& progress);

}  // namespace imu_batch

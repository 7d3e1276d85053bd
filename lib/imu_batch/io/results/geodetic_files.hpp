#pragma once

#include "imu_batch/io/results/output_folder.hpp"
#include "imu_batch/io/results/run_record.hpp"

namespace imu_batch {

/// kResultFiles, and the two that only a geodetic world has.
std::vector<std::string> all_result_files();

/// geodetic.csv and trajectory.kml, if the run's world has an origin.
void write_geodetic_files(OutputFolder& folder, const RunRecord& record);

}  // namespace imu_batch

#pragma once

#include "imu_batch/io/results/run_record.hpp"

namespace imu_batch {

/// What a run has found about its rig, as the names and texts of YAML files: calibration.yaml for `-c`, a
/// Kalibr camchain, and a EuRoC sensor.yaml for each source of poses or positions.
std::vector<std::pair<std::string, std::string>> calibration_files(const RunRecord& record);

/// The text of imu_noise.yaml.
std::string imu_noise_yaml(const RunRecord& record);

}  // namespace imu_batch

#pragma once

#include "imu_batch/io/results/allan_files.hpp"

namespace imu_batch {

/// A page with the noise parameters and each axis's Allan deviation. It needs no other file and no network.
std::string to_report_html(const AllanRecord& record);

}  // namespace imu_batch

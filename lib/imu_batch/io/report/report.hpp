#pragma once

#include "imu_batch/io/results/run_record.hpp"

namespace imu_batch {

/// A page that needs no other file and no network.
std::string to_report_html(const RunRecord& record);

}  // namespace imu_batch

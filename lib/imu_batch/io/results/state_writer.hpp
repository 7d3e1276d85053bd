#pragma once

#include <span>

#include "imu_batch/io/results/output_folder.hpp"
#include "imu_batch/io/results/run_record.hpp"

namespace imu_batch {

/// Writes a file that has an entry for each output time. It gets the states in order, some at a time.
struct StateWriter {
  /// Also gets the number of the first of these states among all.
  std::function<void(std::size_t, std::span<const StateEstimate>)> add;
  std::function<void()> finish = [] {};
};

/// Each of these starts the file `name`. The folder and the record must outlive the writer.
/// docs/reference/results.md describes the formats.
using StartWriter = StateWriter(OutputFolder& folder, const std::string& name, const RunRecord& record);

StartWriter start_navigation_table;
StartWriter start_named_poses;
StartWriter start_utm_table;
StartWriter start_sbet;
StartWriter start_kitti_poses;
StartWriter start_kitti_times;
StartWriter start_ros_bag;

}  // namespace imu_batch

#pragma once

#include "imu_batch/io/datasets/user_yaml.hpp"

/// The frames and clocks in which a result can be given. docs/reference/results.md lists where they come
/// from.
namespace imu_batch {

/// Lists the run's `frames`, and looks up those that its settings name for `output`. `extrinsic` may be null.
void find_output_frame(Resolved& run, const UserYaml* extrinsic);

/// The run's output options for another frame and clock. The clock "auto" is the frame's own. Throws, with
/// the names that exist, at an unknown one.
OutputOptions output_named(const Resolved& run, const std::string& frame, const std::string& clock);

}  // namespace imu_batch

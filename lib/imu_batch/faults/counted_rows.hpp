#pragma once

#include "imu_batch/model/joint_model.hpp"

namespace imu_batch {

/// A source's factors as the scan needs them: about ten rows a second, without a robust loss, and with the
/// motion at each. Scattered outliers are left out. Rejected rows that agree with each other stay, because
/// they may be the right ones.
PoseFactors counted_rows(const JointModel& model, std::size_t source);

}  // namespace imu_batch

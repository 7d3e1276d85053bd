#pragma once

#include <map>
#include <string>

namespace imu_batch {

/// For each name of a table's column, the field of a message that has its values. An example is
/// {x: pose.position.x, qw: q[0]}.
using FieldMap = std::map<std::string, std::string>;

}  // namespace imu_batch

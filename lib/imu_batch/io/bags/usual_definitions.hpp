#pragma once

#include "imu_batch/io/bags/message_layout.hpp"

/// The older ROS 2 bags have no definitions, and some writers leave out those of common types.
namespace imu_batch {

/// Of all types whose fields do not change between versions, for `MessageDefinition::usual`.
const std::string& usual_definitions(MessageEncoding encoding);

/// That of one such type, as a ROS 2 bag has it: its fields, and then those of each type that it uses.
std::string ros2_definition(const std::string& type);

}  // namespace imu_batch

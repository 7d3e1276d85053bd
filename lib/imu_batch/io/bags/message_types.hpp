#pragma once

#include "imu_batch/io/bags/message_layout.hpp"
#include "imu_batch/kinds/sensor_kind.hpp"

namespace imu_batch {

/// A type of message that is read.
struct MessageType {
  std::string_view name;
  Content content;
  std::string_view position;  ///< The paths of these fields, where it has them.
  std::string_view orientation;
  bool has_child_frame;
  const SensorLayout* sensor = nullptr;  ///< Only for Content::sensor.

  /// Null for any other.
  static const MessageType* named(std::string_view type);

  /// An empty `definition`, as in the older ROS 2 bags, stands for the usual one. The values start with the
  /// stamp's seconds and nanoseconds, and with the header's frame and any child's.
  [[nodiscard]] MessageLayout layout(std::string_view definition, MessageEncoding encoding) const;

  /// Appends the columns of its Content. A transform has those of a pose.
  void append_row(const FieldValues& fields, std::vector<double>& values) const;
};

/// The usual definition of such a type, as a ROS 2 bag has it: its fields, and then those of each type that
/// it uses.
std::string ros2_definition(const std::string& type);

}  // namespace imu_batch

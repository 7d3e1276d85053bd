#pragma once

#include "imu_batch/io/bags/bag.hpp"
#include "imu_batch/io/bags/message_layout.hpp"

namespace imu_batch {

/// Where a message has its time.
enum class MessageClock {
  header,  ///< ROS's header.stamp.
  px4,     ///< timestamp_sample, or else timestamp, in microseconds.
  log,     ///< The stamp under which it was logged.
};

/// What every layout of a type gives first, before its own fields.
enum StandardField : std::uint8_t { kFirstTime, kSecondTime, kFrame, kChildFrame, kOwnFields };

/// A type of message that is read.
struct MessageType {
  /// Separated by spaces. A ULog's are px4/TOPIC, and those of DataFlash are ardupilot/NAME. With TYPE@WORD,
  /// the row holds only for topics that have that word in their name.
  std::string names;
  Content content;
  /// The paths of its numbers, separated by spaces and spelled as in WantedField. Braces stand for several in
  /// step: "p[{0,1}]|{x,y}" is "p[0]|x p[1]|y".
  std::string fields;
  /// Appends the columns of its Content, from those numbers. Null takes them as they are.
  void (*convert)(const double* numbers, std::vector<double>& row) = nullptr;
  Standing standing{};
  MessageClock clock = MessageClock::header;
  std::string_view header = "header";  ///< Its path, where the clock is that.
  std::string_view child_frame{};      ///< The path of that name, or of a body's.
  std::vector<std::string> columns{};  ///< As in Topic.
  std::string_view remark{};           ///< The same.
  /// Whether each message repeats the earlier rows, as a path does. Its rows then replace them.
  bool repeats = false;
  bool is_deferred = false;  ///< Whether it is only decoded where the user names its topic.

  /// Null for any other.
  static const MessageType* named(std::string_view type, std::string_view topic = {});

  /// The standard fields, and then its own.
  [[nodiscard]] std::vector<WantedField> wanted() const;

  void append_row(const FieldValues& values, std::vector<double>& row) const;
};

/// The rows of the table for ROS's messages, and for those of PX4 and ArduPilot.
std::vector<MessageType> ros_message_types();
std::vector<MessageType> autopilot_message_types();

/// The first two standard fields for a clock.
std::vector<WantedField> time_fields(MessageClock clock, std::string_view header = "header");

/// From those. Zero if the message has no stamp of its own. Throws a BagFault if it is out of range.
Stamp stamp_in(const FieldValues& values, MessageClock clock);

}  // namespace imu_batch

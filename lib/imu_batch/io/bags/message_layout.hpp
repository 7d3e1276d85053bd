#pragma once

#include <functional>
#include <span>
#include <string>
#include <vector>

#include "imu_batch/io/bags/byte_stream.hpp"
#include "imu_batch/io/bags/message_definition.hpp"

namespace imu_batch {

enum class MessageEncoding {
  ros1,  ///< Fields without padding, in little-endian order. Autopilots' logs have that too.
  cdr
};

/// A sound message that is written in a way which is not read.
class UnreadEncoding : public BagFault {
 public:
  using BagFault::BagFault;
};

/// A value to take from each message.
struct WantedField {
  enum class Kind { number, text, either };  ///< A field that a user names may be either.
  /// Such as pose.position.x. A stamp has `sec` and `nanosec` in either ROS.
  ///
  ///   q[0]                      one element of an array
  ///   poses[].pose.position.x   each element, in a row of its own
  ///   alt*1e-3                  the field times a factor
  ///   latitude_deg|lat*1e-7     the first of these that the type has
  ///   hdop|                     NaN or an empty text, if the type lacks it
  std::string path;
  Kind kind = Kind::number;
};

/// One row of a message. Both have an entry for each wanted field, which is NaN or empty in the other.
struct FieldValues {
  std::vector<double> numbers;
  std::vector<std::string_view> texts;
};

/// Where the fields of one type lie in its messages.
class MessageLayout {
 public:
  /// Throws a BagFault if the definition is not valid, is past a limit, or lacks a wanted field.
  MessageLayout(const MessageDefinition& definition, MessageEncoding encoding,
                std::span<const WantedField> wanted);

  /// Calls `use` for each row of the message. Throws a BagFault if it does not fit.
  void decode(std::string_view message, const std::function<void(const FieldValues&)>& use);

  [[nodiscard]] bool is_cdr() const { return encoding_ == MessageEncoding::cdr; }
  /// The path of each number and text of the type, such as q[0..3] and poses[].pose.position.x.
  [[nodiscard]] std::vector<std::string> paths() const;

 private:
  class Decoder;
  /// Row k has the value number `first + k * stride` among those that a message has in a slot.
  struct Pick {
    std::optional<std::size_t> slot{};
    std::size_t first = 0;
    std::size_t stride = 0;
    double factor = 1;
  };
  std::optional<Pick> pick_of(std::string_view path, WantedField::Kind kind);

  MessageEncoding encoding_;
  MessageField root_;
  std::vector<Pick> picks_;
  std::vector<FieldValues> slots_;  ///< Each has all values of one field in the current message.
  FieldValues row_;
};

}  // namespace imu_batch

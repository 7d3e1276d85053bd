#pragma once

#include <functional>
#include <span>
#include <string>
#include <vector>

#include "imu_batch/io/bags/bag.hpp"

namespace imu_batch {

enum class MessageEncoding { ros1, cdr };

/// As package/Type, which ROS 2 spells package/msg/Type.
std::string plain_type_name(std::string_view type);

/// A field to take from each message.
struct WantedField {
  std::string path;       ///< Such as pose.position.x. A stamp has `sec` and `nanosec` in either ROS.
  std::size_t count = 1;  ///< Of its numbers. Zero for a string.
};

/// The wanted fields of one message, each kind in the order in which they were asked for.
struct FieldValues {
  std::vector<double> numbers;
  std::vector<std::string_view> texts;
};

/// Where the fields of one type lie in its messages.
class MessageLayout {
 public:
  /// `definition` has the type and all that it uses, in the .msg language. With `list`, the wanted fields are
  /// those of each element of that array. Throws a BagFault if it is not valid, is past a limit, or lacks
  /// one.
  MessageLayout(const std::string& type, std::string_view definition, MessageEncoding encoding,
                std::span<const WantedField> wanted, const std::string& list = {});

  /// Calls `use` for the message, or for each element of the list. Throws a BagFault if it does not fit.
  void decode(std::string_view message, const std::function<void(const FieldValues&)>& use);

  [[nodiscard]] bool is_cdr() const { return encoding_ == MessageEncoding::cdr; }

  struct Field {
    enum class Kind { unsigned_integer, signed_integer, real, text, message };
    std::string name;
    Kind kind = Kind::message;
    std::size_t size = 0;              ///< Of a number, in bytes.
    std::optional<std::size_t> count;  ///< Empty for an array whose length is in the message.
    std::vector<Field> fields{};
    std::optional<std::size_t> slot{};  ///< Its first place in the values, if it is wanted.
    bool is_list = false;
  };

 private:
  class Decoder;

  MessageEncoding encoding_;
  Field root_;
  FieldValues values_;
};

}  // namespace imu_batch

#pragma once

#include <optional>
#include <string>
#include <vector>

namespace imu_batch {

/// As package/Type, which ROS 2 spells package/msg/Type.
std::string plain_type_name(std::string_view type);

/// A type and all that it uses, in the .msg language.
struct MessageDefinition {
  std::string type;
  std::string_view text;
  std::string_view usual{};  ///< Further types, for any that `text` leaves out.
};

struct MessageField {
  enum class Kind { unsigned_integer, signed_integer, real, text, message };
  std::string name;
  Kind kind = Kind::message;
  std::size_t size = 0;              ///< Of a number, in bytes.
  std::optional<std::size_t> count;  ///< Empty for an array whose length is in the message.
  bool is_array = false;
  double divisor = 1;  ///< Of a whole number that stands for a fraction.
  std::vector<MessageField> fields{};
  std::optional<std::size_t> slot{};  ///< Where its values are kept, if it is wanted.
};

/// Those of the type, each with its own. Throws a BagFault if the definition is not valid, or is past a
/// limit.
std::vector<MessageField> fields_of(const MessageDefinition& definition);

}  // namespace imu_batch

#pragma once

#include "imu_batch/io/bags/message_types.hpp"

namespace imu_batch {

/// Writes the fields that a user has named as the rows of a table, so that the readers of tables give them
/// their meaning. Unless one of them is the time, a last column has the message's stamp, or else its arrival.
class FieldMapper {
 public:
  /// Throws a BagFault if the type lacks one of the fields. `table` must outlive it.
  FieldMapper(const MessageDefinition& definition, MessageEncoding encoding, const FieldMap& fields,
              MappedTable& table);

  /// Returns how many rows the message with that number gave. One that does not fit becomes the table's
  /// problem.
  std::size_t add(std::string_view message, Stamp arrival, std::size_t number);

 private:
  void append(const FieldValues& values, Stamp arrival);

  MappedTable* table_;
  MessageClock clock_ = MessageClock::log;
  bool adds_time_ = false;
  std::optional<MessageLayout> layout_;
};

/// The whole table, with any times that were added in its last column, in ns.
std::string text_of(const MappedTable& table);

}  // namespace imu_batch

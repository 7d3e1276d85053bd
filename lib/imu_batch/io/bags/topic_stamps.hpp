#pragma once

#include "imu_batch/io/bags/bag.hpp"
#include "imu_batch/io/bags/byte_stream.hpp"

/// The time of each row of a topic.
namespace imu_batch {

/// Whether the messages of a type start with ROS's header. The definition may be empty.
bool starts_with_header(std::string_view type, std::string_view definition);

/// That header's stamp, from the first bytes of a message alone.
Stamp header_stamp(ByteStream& message, bool is_cdr);

/// Gives the topic's next rows their times, in the order of arrival. A message whose stamp is zero gets the
/// time of its arrival, on the clock of the others if that is another. The exception is the zero with which
/// a simulator's clock starts.
void add_time(Topic& topic, Stamp stamp, Stamp arrival);

}  // namespace imu_batch

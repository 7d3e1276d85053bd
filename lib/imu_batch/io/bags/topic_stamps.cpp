#include "imu_batch/io/bags/topic_stamps.hpp"

#include "imu_batch/io/bags/message_layout.hpp"

namespace imu_batch {
namespace {

struct TopicStampThresholds {
  /// Stamps that are further than this from their arrival count another time, such as a simulator's.
  Stamp other_clock = 86'400 * kSecond;
  /// A zero is the clock's start if the stamp after it is at most this, the period of a slow receiver.
  Stamp first_period = kSecond;
};
constexpr TopicStampThresholds kTopicStamps;

/// For the first stamp that is not zero. The rows before it have their arrivals so far.
void settle_first_rows(Topic& topic, Stamp stamp) {
  for (ExactNumber& time : topic.rows.times) time.whole += topic.clock_offset;
  if (topic.rows.size() == 0 || stamp < 0 || stamp > kTopicStamps.first_period) return;
  topic.rows.times.back().whole = 0;
  --topic.unstamped;
}

}  // namespace

bool starts_with_header(std::string_view type, std::string_view definition) {
  // The older ROS 2 bags have no definitions, so the name of the type has to tell.
  if (definition.empty())
    return type.starts_with("sensor_msgs/") || type.starts_with("nav_msgs/") || type.ends_with("Stamped");
  while (!definition.empty()) {
    std::string_view line = take_line(definition);
    line = trim(line.substr(0, line.find('#')));
    if (line.empty() || line.find('=') != std::string_view::npos) continue;
    const std::string first = plain_type_name(line.substr(0, line.find_first_of(" \t")));
    return first == "Header" || first == "std_msgs/Header";
  }
  return false;
}

/// In ROS 1 it follows a sequence number. In CDR it follows four bytes, of which the second gives the byte
/// order.
Stamp header_stamp(ByteStream& message, bool is_cdr) {
  const bool is_big_endian = message.take(4)[1] == 0 && is_cdr;
  const auto number = [&] {
    std::string bytes(message.take(4));
    if (is_big_endian) std::reverse(bytes.begin(), bytes.end());
    return static_cast<Stamp>(from_little_endian<std::uint32_t>(bytes));
  };
  const Stamp seconds = number();
  return seconds * kSecond + number();
}

void add_time(Topic& topic, Stamp stamp, Stamp arrival) {
  if (stamp != 0) {
    topic.clock_offset = std::abs(stamp - arrival) > kTopicStamps.other_clock ? stamp - arrival : 0;
    if (topic.unstamped == topic.rows.size()) settle_first_rows(topic, stamp);
  }
  topic.unstamped += stamp == 0 ? 1 : 0;
  topic.rows.times.push_back({stamp == 0 ? arrival + topic.clock_offset : stamp});
  topic.rows.time_unit = 1;
  topic.rows.lines.push_back(topic.messages);
}

}  // namespace imu_batch

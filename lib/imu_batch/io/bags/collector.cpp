#include "imu_batch/io/bags/collector.hpp"

namespace imu_batch {
namespace {

/// A bag has a definition or two for each type that is read.
constexpr std::size_t kMostLayouts = 256;

std::string checked_name(std::string_view name) {
  if (name.size() > kBagLimits.name)
    throw BagFault("the name '{}' is longer than the limit of {} bytes", excerpt(name), kBagLimits.name);
  if (name.starts_with('/')) name.remove_prefix(1);
  return printable(name);
}

void count_message(Topic& topic, Stamp arrival) {
  if (topic.messages++ == 0) topic.arrivals = {arrival, arrival};
  topic.arrivals = {std::min(topic.arrivals.begin, arrival), std::max(topic.arrivals.end, arrival)};
}

void note_frame(std::string_view spelled, std::string& usual, std::string& other) {
  if (spelled.empty() || spelled.substr(spelled.starts_with('/') ? 1 : 0) == usual) return;
  std::string name = checked_name(spelled);
  if (usual.empty()) {
    usual = std::move(name);
  } else if (name != usual) {
    other = std::move(name);
  }
}

/// The older ROS 2 bags have no definitions, so the name of the type has to tell.
bool starts_with_header(std::string_view type, std::string_view definition) {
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

void check_channels(std::size_t count) {
  if (count >= kBagLimits.channels)
    throw BagFault("it has more than the limit of {} topics or pairs of frames", kBagLimits.channels);
}

}  // namespace

void Collector::start_file(std::string format) {
  bag_.format = std::move(format);
  streams_.clear();
}

void Collector::add_channel(std::int64_t id, const Channel& channel) {
  if (streams_.contains(id)) return;
  check_channels(std::max(streams_.size(), topics_.size()));
  const NamePair names{"/" + checked_name(channel.topic), plain_type_name(checked_name(channel.type))};
  const auto [known, is_new] = topics_.try_emplace(names, bag_.topics.size());
  if (is_new) bag_.topics.push_back({names.first, names.second});
  Stream& stream = streams_[id] = {known->second, MessageType::named(names.second)};
  const bool is_ros = channel.encoding == "ros1" || channel.encoding == "cdr";
  if (stream.type == nullptr || !is_ros) {
    if (timed_.empty() || names.first != "/" + checked_name(timed_)) return;
    stream.stamps = !is_ros || !starts_with_header(names.second, channel.definition) ? Stream::Stamps::arrival
                    : channel.encoding == "cdr" ? Stream::Stamps::cdr_header
                                                : Stream::Stamps::ros1_header;
    return;
  }

  const NamePair key{names.second + std::string(channel.encoding),
                     std::to_string(std::hash<std::string_view>()(channel.definition))};
  try {
    if (!layouts_.contains(key)) {
      if (layouts_.size() == kMostLayouts) throw BagFault("the bag has too many different definitions");
      layouts_.emplace(
          key, stream.type->layout(channel.definition,
                                   channel.encoding == "cdr" ? MessageEncoding::cdr : MessageEncoding::ros1));
    }
  } catch (const BagFault& fault) {
    throw BagFault("the type of {} cannot be read: {}", names.first, fault.what());
  }
  stream.layout = &layouts_.at(key);
  bag_.topics[stream.topic].content = stream.type->content;
}

bool Collector::reads(std::int64_t id) const {
  return streams_.contains(id) &&
         (streams_.at(id).layout != nullptr || streams_.at(id).stamps > Stream::Stamps::arrival);
}

/// No message in CDR starts as zstd does, so this needs no word from the bag's metadata.
std::string_view Collector::unpacked(std::string_view message) {
  constexpr std::size_t kUsualMessage = 1024;
  if (!message.starts_with(kZstdMagic)) return message;
  if (!zstd_) zstd_ = Codec::named("zstd");
  MemoryStream packed(message);
  Decompressed plain(packed, *zstd_, kUsualMessage);
  message_.clear();
  for (std::string_view part = plain.peek(); !part.empty(); part = plain.peek()) {
    message_ += part;
    plain.advance(part.size());
    if (message_.size() > kBagLimits.held_record)
      throw BagFault("it unpacks to more than the limit of {} bytes", kBagLimits.held_record);
  }
  return message_;
}

bool Collector::add_message(std::int64_t id, Stamp arrival, ByteStream& data, std::uint64_t size) {
  const auto found = streams_.find(id);
  if (found == streams_.end()) throw BagFault("its message is of channel {}, which is not declared", id);
  if (arrival < 0 || arrival >= kMaxStamp) throw BagFault("its message's time is not from 1970 to 2112");
  const Stream& stream = found->second;
  Topic& topic = bag_.topics[stream.topic];
  if (stream.layout == nullptr) {
    count_message(topic, arrival);
    if (stream.stamps == Stream::Stamps::arrival) add_time(topic, 0, arrival);
    if (!reads(id)) return false;
    add_stamp(stream, arrival, data, size);
    return true;
  }
  if (size > kBagLimits.held_record) {
    throw BagFault("a message of {} has {} bytes, more than the limit of {} for its type", topic.name, size,
                   kBagLimits.held_record);
  }
  const std::string_view message = data.take(size);
  count_message(topic, arrival);
  try {
    stream.layout->decode(
        stream.layout->is_cdr() ? unpacked(message) : message, [&](const FieldValues& fields) {
          add_row(topic.content == Content::transforms ? link_of(fields, topic, arrival) : topic,
                  *stream.type, fields, arrival);
        });
  } catch (const BagFault& fault) {
    throw BagFault("message {} of {} cannot be read: {}", topic.messages, topic.name, fault.what());
  }
  return true;
}

/// Only the start of the message is read, since an image or a point cloud may be large.
void Collector::add_stamp(const Stream& stream, Stamp arrival, ByteStream& data, std::uint64_t size) {
  constexpr std::size_t kEnoughForStamp = 64;
  const bool is_cdr = stream.stamps == Stream::Stamps::cdr_header;
  Slice message(data, size);
  // CDR starts with a zero, so one byte tells it from zstd.
  if (is_cdr && message.peek().starts_with(kZstdMagic[0])) {
    const std::unique_ptr<Codec> codec = Codec::named("zstd");
    Decompressed plain(message, *codec, kEnoughForStamp);
    add_time(bag_.topics[stream.topic], header_stamp(plain, is_cdr), arrival);
  } else {
    add_time(bag_.topics[stream.topic], header_stamp(message, is_cdr), arrival);
  }
  message.finish();
}

void Collector::add_time(Topic& topic, Stamp stamp, Stamp arrival) {
  if (++rows_ > kBagLimits.rows)
    throw BagFault("the bag has more than the limit of {} readings", kBagLimits.rows);
  topic.unstamped += stamp == 0 ? 1 : 0;
  topic.rows.times.push_back({stamp == 0 ? arrival : stamp});
  topic.rows.time_unit = 1;
  topic.rows.lines.push_back(topic.messages);
}

Topic& Collector::link_of(const FieldValues& fields, const Topic& carrier, Stamp arrival) {
  const NamePair frames{checked_name(fields.texts[0]), checked_name(fields.texts[1])};
  const auto [known, is_new] = links_.try_emplace(frames, bag_.links.size());
  if (is_new) {
    check_channels(bag_.links.size());
    bag_.links.push_back(
        {fmt::format("{}:{}.{}", carrier.name, frames.first, frames.second), carrier.type, Content::poses});
  }
  count_message(bag_.links[known->second], arrival);
  return bag_.links[known->second];
}

void Collector::add_row(Topic& topic, const MessageType& type, const FieldValues& fields, Stamp arrival) {
  const double seconds = fields.numbers[0];
  const double nanoseconds = fields.numbers[1];
  if (!(std::abs(seconds) < to_seconds(kMaxStamp) && std::abs(nanoseconds) < to_seconds(kMaxStamp)))
    throw BagFault("its stamp is out of range");
  add_time(topic, std::llround(seconds) * kSecond + std::llround(nanoseconds), arrival);
  Rows& rows = topic.rows;
  type.append_row(fields, rows.values);
  rows.columns = rows.values.size() / rows.size();
  note_frame(fields.texts[0], topic.frame, topic.other_frame);
  if (type.has_child_frame) note_frame(fields.texts[1], topic.child_frame, topic.other_frame);
}

Bag Collector::finish() && {
  for (std::vector<Topic>* list : {&bag_.topics, &bag_.links})
    std::stable_sort(list->begin(), list->end(),
                     [](const Topic& a, const Topic& b) { return a.name < b.name; });
  return std::move(bag_);
}

}  // namespace imu_batch

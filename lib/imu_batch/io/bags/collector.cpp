#include "imu_batch/io/bags/collector.hpp"

#include <fmt/ranges.h>

#include "imu_batch/io/bags/fix_rows.hpp"
#include "imu_batch/io/bags/topic_stamps.hpp"
#include "imu_batch/io/bags/usual_definitions.hpp"

namespace imu_batch {
namespace {

/// A bag has a definition or two for each type that is read.
constexpr std::size_t kMostLayouts = 256;
/// The fields of a type that is not read are listed if its definition has at most so many bytes, and for so
/// many types.
constexpr std::size_t kLongestListedDefinition = std::size_t{64} << 10U;
constexpr std::size_t kMostListedTypes = 1024;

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

void check_channels(std::size_t count) {
  if (count >= kBagLimits.channels)
    throw BagFault("it has more than the limit of {} topics or pairs of frames", kBagLimits.channels);
}

/// Each pose of a path is as its last message has it.
void forget_rows_from(Rows& rows, Stamp stamp) {
  while (rows.size() > 0 && rows.times.back().whole >= stamp) rows.times.pop_back();
  rows.lines.resize(rows.size());
  rows.values.resize(rows.size() * rows.columns);
}

/// A RealSense's driver has a topic for each sensor, with zeros in the place of the other.
ImuPart recorded_part(const Rows& rows) {
  const auto has_readings = [&rows](std::size_t first) {
    for (std::size_t i = 0; i < rows.size(); ++i) {
      if ((Vector3::Map(&rows[i][first]).array().abs() > 0).any()) return true;
    }
    return false;
  };
  const bool has_gyroscope = has_readings(0);
  if (has_gyroscope == has_readings(3)) return ImuPart::whole;
  return has_gyroscope ? ImuPart::gyroscope : ImuPart::accelerometer;
}

}  // namespace

bool Collector::needs_definition(std::string_view type, std::uint64_t size) const {
  const MessageType* known = MessageType::named(plain_type_name(type));
  return size <= kLongestListedDefinition || known != nullptr || !query_.timed.empty() ||
         !query_.mapped.empty();
}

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
  Stream& stream = streams_[id] = {known->second, MessageType::named(names.second, names.first)};
  stream.is_cdr = channel.encoding == "cdr";
  stream.is_of_log = channel.encoding == kLogEncoding;
  if (!channel.problem.empty())
    bag_.topics[stream.topic].problem =
        fmt::format("the type of {} cannot be read: {}", names.first, channel.problem);
  const bool is_readable = stream.is_cdr || stream.is_of_log || channel.encoding == "ros1";
  MessageDefinition definition{names.second, channel.definition};
  if (!stream.is_of_log)
    definition.usual = usual_definitions(stream.is_cdr ? MessageEncoding::cdr : MessageEncoding::ros1);
  if (is_readable && stream.type != nullptr) add_layout(stream, definition, channel.instance);
  if (is_readable && stream.type == nullptr) bag_.topics[stream.topic].fields = list_fields(definition);
  add_mappers(stream, is_readable ? &definition : nullptr, channel.encoding);
  if (stream.layout != nullptr || names.first != query_.timed) return;
  const bool has_header =
      is_readable && !stream.is_of_log && starts_with_header(names.second, channel.definition);
  stream.stamps = !has_header     ? Stream::Stamps::arrival
                  : stream.is_cdr ? Stream::Stamps::cdr_header
                                  : Stream::Stamps::ros1_header;
}

std::shared_ptr<const std::string> Collector::list_fields(const MessageDefinition& definition) {
  constexpr std::size_t kMostListed = 60;
  if (listed_fields_.contains(definition.type)) return listed_fields_.at(definition.type);
  if (listed_fields_.size() == kMostListedTypes || definition.text.size() > kLongestListedDefinition)
    return nullptr;
  std::string listed;
  try {
    std::vector<std::string> paths = MessageLayout(definition, MessageEncoding::ros1, {}).paths();
    std::erase_if(paths, [](const std::string& path) { return path.starts_with("header."); });
    const std::size_t more = paths.size() - std::min(paths.size(), kMostListed);
    paths.resize(paths.size() - more);
    listed = fmt::format("{}{}", fmt::join(paths, ", "), more > 0 ? fmt::format(", and {} more", more) : "");
  } catch (const BagFault&) {
    listed.clear();  // Only a run that names its fields needs a sound definition.
  }
  return listed_fields_[definition.type] = std::make_shared<const std::string>(std::move(listed));
}

void Collector::add_layout(Stream& stream, const MessageDefinition& definition, int instance) {
  const MessageType& type = *stream.type;
  Topic& topic = bag_.topics[stream.topic];
  topic.content = type.content;
  topic.standing = type.standing;
  topic.standing.rank += instance;
  topic.columns = type.columns;
  topic.remark = type.remark;
  if (stream.is_of_log) topic.rows_are = Repairs::Origin::log;
  topic.is_deferred = (type.is_deferred || (type.content == Content::imu && instance > 0)) &&
                      !query_.named.contains(topic.name) && topic.name != query_.timed;
  if (topic.is_deferred || !topic.problem.empty()) return;
  const NamePair key{fmt::format("{} {} {}", type.names, definition.type, stream.is_cdr),
                     std::to_string(std::hash<std::string_view>()(definition.text))};
  try {
    if (layouts_.size() == kMostLayouts && !layouts_.contains(key))
      throw BagFault("the bag has too many different definitions");
    const MessageEncoding encoding = stream.is_cdr ? MessageEncoding::cdr : MessageEncoding::ros1;
    stream.layout = &layouts_.try_emplace(key, definition, encoding, type.wanted()).first->second;
  } catch (const BagFault& fault) {
    give_up(stream, fmt::format("the type of {} cannot be read: {}", topic.name, fault.what()));
  }
}

/// The definition is null if the encoding is not read.
void Collector::add_mappers(Stream& stream, const MessageDefinition* definition, std::string_view encoding) {
  for (const MappedTopic& mapped : query_.mapped) {
    if (mapped.topic != bag_.topics[stream.topic].name) continue;
    MappedTable& table = bag_.tables[mapped];
    try {
      if (definition == nullptr) throw BagFault("its encoding is '{}', and none of ROS's", excerpt(encoding));
      stream.mappers.emplace_back(*definition, stream.is_cdr ? MessageEncoding::cdr : MessageEncoding::ros1,
                                  mapped.fields, table);
    } catch (const BagFault& fault) {
      table.problem = fault.what();
    }
  }
}

void Collector::give_up(Stream& stream, const std::string& fault, bool is_damage) {
  if (is_damage && stream.type->standing.rank == 0) throw BagFault("{}", fault);
  bag_.topics[stream.topic].problem = fault;
  stream.layout = nullptr;
}

bool Collector::reads(std::int64_t id) const {
  const auto found = streams_.find(id);
  return found != streams_.end() &&
         (found->second.is_decoded() || found->second.stamps > Stream::Stamps::arrival);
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
  Stream& stream = found->second;
  Topic& topic = bag_.topics[stream.topic];
  if (stream.is_decoded() && size > kBagLimits.held_record) {
    const std::string fault =
        fmt::format("a message of {} has {} bytes, more than the limit of {} for its type", topic.name, size,
                    kBagLimits.held_record);
    if (!stream.mappers.empty()) throw BagFault("{}", fault);
    give_up(stream, fault);
  }
  const std::string_view message = stream.is_decoded() ? data.take(size) : "";
  count_message(topic, arrival);
  if (stream.stamps == Stream::Stamps::arrival) {
    count_rows(1);
    add_time(topic, stream.is_of_log ? arrival : 0, arrival);
  }
  if (!stream.is_decoded()) {
    if (stream.stamps > Stream::Stamps::arrival) add_stamp(stream, arrival, data, size);
    return stream.stamps > Stream::Stamps::arrival;
  }
  MemoryStream held(message);
  if (stream.stamps > Stream::Stamps::arrival) add_stamp(stream, arrival, held, size);
  const auto finding = [&topic](const BagFault& fault) {
    return fmt::format("message {} of {} cannot be read: {}", topic.messages, topic.name, fault.what());
  };
  try {
    decode(stream, stream.is_cdr ? unpacked(message) : message, arrival);
  } catch (const BagFault& fault) {
    if (stream.layout == nullptr) throw BagFault("{}", finding(fault));
    give_up(stream, finding(fault), dynamic_cast<const UnreadEncoding*>(&fault) == nullptr);
  }
  return true;
}

void Collector::decode(Stream& stream, std::string_view message, Stamp arrival) {
  Topic& topic = bag_.topics[stream.topic];
  for (FieldMapper& mapper : stream.mappers) count_rows(mapper.add(message, arrival, topic.messages));
  if (stream.layout == nullptr) return;
  const MessageType& type = *stream.type;
  bool is_first = true;
  stream.layout->decode(message, [&](const FieldValues& fields) {
    if (type.repeats && std::exchange(is_first, false)) {
      rows_ -= topic.rows.size();
      forget_rows_from(topic.rows, stamp_in(fields, type.clock));
      rows_ += topic.rows.size();
    }
    const bool has_parts = type.content == Content::transforms || type.content == Content::bodies;
    add_row(has_parts ? part_of(fields, topic, type, arrival) : topic, stream, fields, arrival);
  });
}

/// Only the start of the message is read, since an image or a point cloud may be large.
void Collector::add_stamp(const Stream& stream, Stamp arrival, ByteStream& data, std::uint64_t size) {
  constexpr std::size_t kEnoughForStamp = 64;
  const bool is_cdr = stream.stamps == Stream::Stamps::cdr_header;
  count_rows(1);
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

void Collector::count_rows(std::size_t count) {
  rows_ += count;
  if (rows_ > kBagLimits.rows)
    throw BagFault("the bag has more than the limit of {} readings", kBagLimits.rows);
}

/// The link or the rigid body that a row is of.
Topic& Collector::part_of(const FieldValues& fields, const Topic& carrier, const MessageType& type,
                          Stamp arrival) {
  const bool is_link = type.content == Content::transforms;
  std::vector<Topic>& list = is_link ? bag_.links : bodies_;
  const std::string tree = is_link ? carrier.name.substr(0, carrier.name.rfind('/')) : "";
  const std::string parent = is_link ? checked_name(fields.texts[kFrame]) : "";
  const std::string child = checked_name(fields.texts[kChildFrame]);
  const auto [known, is_new] =
      parts_.try_emplace({is_link ? tree : carrier.name + ":", parent, child}, list.size());
  if (is_new) {
    check_channels(parts_.size());
    Topic& part =
        list.emplace_back(Topic{fmt::format("{}:{}{}{}", carrier.name, parent, is_link ? "." : "", child),
                                carrier.type, Content::poses});
    std::tie(part.standing, part.tree) = std::tie(type.standing, tree);
  }
  count_message(list[known->second], arrival);
  return list[known->second];
}

void Collector::add_row(Topic& topic, const Stream& stream, const FieldValues& fields, Stamp arrival) {
  const MessageType& type = *stream.type;
  const Stamp stamp = stamp_in(fields, type.clock);
  if (type.repeats && stamp == 0) throw BagFault("its poses have no stamps, as those of a plan have none");
  count_rows(1);
  note_frame(fields.texts[kFrame], topic.frame, topic.other_frame);
  note_frame(fields.texts[kChildFrame], topic.child_frame, topic.other_frame);
  add_time(topic, stamp == 0 && stream.is_of_log ? arrival : stamp, arrival);
  Rows& rows = topic.rows;
  type.append_row(fields, rows.values);
  rows.columns = rows.values.size() / rows.size();
}

Bag Collector::finish() && {
  // In an autopilot's log, a message's arrival is its own stamp.
  for (auto& [mapped, table] : bag_.tables) {
    if (!bag_.is_ros) table.times.unstamped = 0;
  }
  for (Topic& topic : bag_.topics) {
    if (topic.rows.columns == 0) continue;
    if (topic.content == Content::imu) topic.standing.part = recorded_part(topic.rows);
    if (topic.content == Content::fixes) use_receivers_time(topic);
  }
  for (Topic& body : bodies_) {
    // The bodies of a topic that could not be read to its end are incomplete too.
    const auto carrier = topics_.find({body.name.substr(0, body.name.find(':')), body.type});
    if (carrier != topics_.end()) body.problem = bag_.topics[carrier->second].problem;
    bag_.topics.push_back(std::move(body));
  }
  for (std::vector<Topic>* list : {&bag_.topics, &bag_.links})
    std::stable_sort(list->begin(), list->end(),
                     [](const Topic& a, const Topic& b) { return a.name < b.name; });
  return std::move(bag_);
}

}  // namespace imu_batch

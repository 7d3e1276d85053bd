#pragma once

#include <map>
#include <unordered_map>

#include "imu_batch/io/bags/decompression.hpp"
#include "imu_batch/io/bags/field_mapper.hpp"
#include "imu_batch/io/bags/message_types.hpp"

namespace imu_batch {

/// What a container says of a stream of messages. Several may share a topic.
struct Channel {
  std::string_view topic;
  std::string_view type;
  std::string_view encoding;    ///< "ros1", "cdr" and kLogEncoding can be read.
  std::string_view definition;  ///< In the .msg language, or empty.
  int instance = 0;             ///< Which of several sensors of one type it is.
  std::string_view problem{};   ///< Why its definition is empty, if it should have one.
};

/// That of an autopilot's log. Its fields lie as in ROS 1, and its messages arrive at their own stamps.
constexpr std::string_view kLogEncoding = "autopilot";

/// Makes a Bag of the channels and messages that the containers find. All of it may throw a BagFault.
class Collector {
 public:
  Collector(Path path, BagQuery query) : bag_{std::move(path)}, query_(std::move(query)) {}

  /// Whether a channel of this type should come with its definition, which has so many bytes.
  [[nodiscard]] bool needs_definition(std::string_view type, std::uint64_t size) const;

  /// A file numbers its channels by itself.
  void start_file(std::string format);
  /// A number that is known already keeps its channel.
  void add_channel(std::int64_t id, const Channel& channel);
  /// Whether `add_message` reads that channel's messages, rather than skipping them.
  [[nodiscard]] bool reads(std::int64_t id) const;
  /// Takes `size` bytes from `data` if the channel is read, and otherwise none. Returns whether it did.
  bool add_message(std::int64_t id, Stamp arrival, ByteStream& data, std::uint64_t size);
  void note_cut(const Path& file) { bag_.cut_files.push_back(file); }
  /// For what a container adds of its own, once its messages are read.
  Bag& bag() { return bag_; }

  Bag finish() &&;

 private:
  struct Stream {
    std::size_t topic;
    const MessageType* type = nullptr;
    MessageLayout* layout = nullptr;  ///< Null if it is not read.
    /// Of the timed topic, if it is not read otherwise.
    enum class Stamps { none, arrival, ros1_header, cdr_header } stamps = Stamps::none;
    bool is_cdr = false;
    bool is_of_log = false;
    std::vector<FieldMapper> mappers{};

    [[nodiscard]] bool is_decoded() const { return layout != nullptr || !mappers.empty(); }
  };
  std::shared_ptr<const std::string> list_fields(const MessageDefinition& definition);
  void add_layout(Stream& stream, const MessageDefinition& definition, int instance);
  void add_mappers(Stream& stream, const MessageDefinition* definition, std::string_view encoding);
  /// A fault in one of ROS's common types is damage to the bag, and is thrown. In any other it ends that
  /// topic.
  void give_up(Stream& stream, const std::string& fault, bool is_damage = true);
  std::string_view unpacked(std::string_view message);
  void decode(Stream& stream, std::string_view message, Stamp arrival);
  void add_stamp(const Stream& stream, Stamp arrival, ByteStream& data, std::uint64_t size);
  void count_rows(std::size_t count);
  Topic& part_of(const FieldValues& fields, const Topic& carrier, const MessageType& type, Stamp arrival);
  void add_row(Topic& topic, const Stream& stream, const FieldValues& fields, Stamp arrival);

  Bag bag_;
  BagQuery query_;
  std::vector<Topic> bodies_;
  std::unordered_map<std::int64_t, Stream> streams_;
  using NamePair = std::pair<std::string, std::string>;
  std::map<NamePair, std::size_t> topics_;  ///< By name and type.
  /// Links by their tree, parent and child, and bodies by their topic and name.
  std::map<std::array<std::string, 3>, std::size_t> parts_;
  std::map<NamePair, MessageLayout> layouts_;
  std::map<std::string, std::shared_ptr<const std::string>> listed_fields_;  ///< By type.
  std::size_t rows_ = 0;
  std::unique_ptr<Codec> zstd_;
  std::string message_;
};

}  // namespace imu_batch

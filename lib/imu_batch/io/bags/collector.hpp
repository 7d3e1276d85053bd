#pragma once

#include <map>

#include "imu_batch/io/bags/decompression.hpp"
#include "imu_batch/io/bags/message_types.hpp"

namespace imu_batch {

/// What a container says of a stream of messages. Several may share a topic.
struct Channel {
  std::string_view topic;
  std::string_view type;
  std::string_view encoding;    ///< "ros1" and "cdr" can be read.
  std::string_view definition;  ///< In the .msg language, or empty.
};

/// Makes a Bag of the channels and messages that the containers find. All of it may throw a BagFault.
class Collector {
 public:
  /// `timed` is as for `read_bag`.
  explicit Collector(Path path, std::string timed = {}) : bag_{std::move(path)}, timed_(std::move(timed)) {}

  /// Whether a channel of this type should come with its definition.
  [[nodiscard]] bool needs_definition(std::string_view type) const {
    return !timed_.empty() || MessageType::named(plain_type_name(type)) != nullptr;
  }

  /// A file numbers its channels by itself.
  void start_file(std::string format);
  /// A number that is known already keeps its channel.
  void add_channel(std::int64_t id, const Channel& channel);
  /// Whether `add_message` reads that channel's messages, rather than skipping them.
  [[nodiscard]] bool reads(std::int64_t id) const;
  /// Takes `size` bytes from `data` if the channel is read, and otherwise none. Returns whether it did.
  bool add_message(std::int64_t id, Stamp arrival, ByteStream& data, std::uint64_t size);
  void note_cut(const Path& file) { bag_.cut_files.push_back(file); }

  Bag finish() &&;

 private:
  struct Stream {
    std::size_t topic;
    const MessageType* type = nullptr;
    MessageLayout* layout = nullptr;  ///< Null if it is not read.
    /// Of the timed topic, if it is not read otherwise.
    enum class Stamps { none, arrival, ros1_header, cdr_header } stamps = Stamps::none;
  };
  std::string_view unpacked(std::string_view message);
  void add_stamp(const Stream& stream, Stamp arrival, ByteStream& data, std::uint64_t size);
  /// A `stamp` of zero stands for the arrival.
  void add_time(Topic& topic, Stamp stamp, Stamp arrival);
  Topic& link_of(const FieldValues& fields, const Topic& carrier, Stamp arrival);
  void add_row(Topic& topic, const MessageType& type, const FieldValues& fields, Stamp arrival);

  Bag bag_;
  std::string timed_;
  std::map<std::int64_t, Stream> streams_;
  using NamePair = std::pair<std::string, std::string>;
  std::map<NamePair, std::size_t> topics_;  ///< By name and type.
  std::map<NamePair, std::size_t> links_;   ///< By parent and child.
  std::map<NamePair, MessageLayout> layouts_;
  std::size_t rows_ = 0;
  std::unique_ptr<Codec> zstd_;
  std::string message_;
};

}  // namespace imu_batch

// Version 2.0 of the format. A record is a header and data, each after its length in four bytes. A header is
// a run of NAME=VALUE, each after its length too, and its `op` says what the record is.

#include "imu_batch/io/bags/records.hpp"

namespace imu_batch {
namespace {

enum class Ros1Op : std::uint8_t {
  message = 2,
  bag_header = 3,
  index = 4,
  chunk = 5,
  chunk_info = 6,
  connection = 7
};

class RecordFields {
 public:
  explicit RecordFields(ByteStream& bytes) : bytes_(bytes.take(held_length(bytes.number<std::uint32_t>()))) {}

  [[nodiscard]] bool empty() const { return bytes_.empty(); }

  [[nodiscard]] std::optional<std::string_view> find(std::string_view name) const {
    for (MemoryStream fields(bytes_); !fields.peek().empty();) {
      const std::string_view field = fields.take(fields.number<std::uint32_t>());
      if (field.starts_with(name) && field.substr(name.size()).starts_with('='))
        return field.substr(name.size() + 1);
    }
    return std::nullopt;
  }

  [[nodiscard]] std::string_view text(std::string_view name) const {
    if (const auto value = find(name)) return *value;
    throw BagFault("a header lacks '{}'", name);
  }

  template <typename Integer>
  [[nodiscard]] Integer number(std::string_view name) const {
    const std::string_view value = text(name);
    if (value.size() != sizeof(Integer)) throw BagFault("'{}' in a header has {} bytes", name, value.size());
    return from_little_endian<Integer>(value);
  }

 private:
  std::string bytes_;
};

class Ros1Reader {
 public:
  Ros1Reader(const BagFile& file, Collector& collector) : file_(file), collector_(collector) {}

  void run() {
    read_records(
        file_, 1, [this](ByteStream& bytes) { read_bag_header(bytes); },
        [this] { return file_.bytes.position() > 0; }, collector_);
    const bool has_index = index_ > 0 && !file_.is_compressed && read_connections();
    read_records(
        file_, has_index ? index_ : 0, [this](ByteStream& bytes) { read_record(bytes, false); },
        [this] { return index_ > 0 && file_.bytes.position() >= index_ && chunk_infos_ >= chunks_; },
        collector_);
  }

 private:
  void read_bag_header(ByteStream& bytes) {
    bytes.skip(kRos1Magic.size());
    const RecordFields header(bytes);
    if (!header.find("encryptor").value_or("").empty())
      throw input_error("{} is an encrypted ROS bag; decrypt it with `rosbag decrypt`", file_.path.string());
    index_ = header.number<std::uint64_t>("index_pos");
    chunks_ = header.number<std::uint32_t>("chunk_count");
    bytes.skip(record_length(bytes.number<std::uint32_t>()));
  }

  /// A writer may have left them out of the chunks. False if the file ends before its index.
  bool read_connections() {
    FileStream bytes(file_.path);
    if (index_ > bytes.size()) return false;
    try {
      bytes.skip(index_);
      for (RecordFields header(bytes); header.number<Ros1Op>("op") == Ros1Op::connection;
           header = RecordFields(bytes))
        add_connection(header, bytes);
    } catch (const BagFault&) {
      return true;  // It is met again in its turn.
    }
    return true;
  }

  void add_connection(const RecordFields& header, ByteStream& bytes) {
    const RecordFields connection(bytes);
    collector_.add_channel(header.number<std::uint32_t>("conn"),
                           {header.text("topic"), connection.text("type"), "ros1",
                            connection.find("message_definition").value_or("")});
  }

  void read_record(ByteStream& bytes, bool is_in_chunk) {
    const RecordFields header(bytes);
    if (header.empty()) throw NoRecord();
    const auto op = header.number<Ros1Op>("op");
    if (op == Ros1Op::connection) return add_connection(header, bytes);
    const std::uint64_t length = record_length(bytes.number<std::uint32_t>());
    if (op == Ros1Op::message) {
      const auto time = header.number<std::uint64_t>("time");
      const Stamp arrival =
          static_cast<Stamp>(time & 0xFFFFFFFFU) * kSecond + static_cast<Stamp>(time >> 32U);
      if (!collector_.add_message(header.number<std::uint32_t>("conn"), arrival, bytes, length))
        bytes.skip(length);
    } else if (op == Ros1Op::chunk && !is_in_chunk) {
      const std::string_view compression = header.text("compression");
      read_ros1_chunk({std::string(compression == "none" ? "" : compression), length,
                       header.number<std::uint32_t>("size")});
    } else if ((op == Ros1Op::index || op == Ros1Op::chunk_info) && !is_in_chunk) {
      bytes.skip(length);
      chunk_infos_ += op == Ros1Op::chunk_info ? 1 : 0;
    } else {
      throw BagFault("a record of kind {} has no place there", static_cast<int>(op));
    }
  }

  void read_ros1_chunk(const ChunkHead& head) {
    const auto read_inner = [this](ByteStream& bytes) { read_record(bytes, true); };
    // A recorder fills in the lengths when it closes a chunk. Until then, plain records simply follow.
    const bool is_open = index_ == 0 && head.stored == 0 && head.size == 0;
    if (!is_open || head.compression.empty()) return read_chunk(file_.bytes, head, read_inner);
    const std::unique_ptr<Codec> codec = Codec::named(head.compression);
    for (Decompressed rest(file_.bytes, *codec); !rest.peek().empty();) read_inner(rest);
  }

  const BagFile& file_;
  Collector& collector_;
  std::uint64_t index_ = 0;
  std::uint32_t chunks_ = 0;
  std::uint32_t chunk_infos_ = 0;
};

}  // namespace

void read_ros1_bag(const BagFile& file, Collector& collector) {
  collector.start_file("ROS 1 bag");
  Ros1Reader(file, collector).run();
}

}  // namespace imu_batch

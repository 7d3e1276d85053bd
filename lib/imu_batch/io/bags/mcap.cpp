// Version 0 of the format. A record is one byte for its kind, its length in eight, and its fields. A later
// version may add fields at the end, and kinds, so both are skipped.

#include "imu_batch/io/bags/records.hpp"

namespace imu_batch {
namespace {

std::string take_string(ByteStream& bytes) {
  return std::string(bytes.take(held_length(bytes.number<std::uint32_t>())));
}

/// Whether the writer closed the file.
bool ends_in_magic(const BagFile& file) {
  FileStream bytes(file.path);
  if (file.is_compressed || bytes.size() < 2 * kMcapMagic.size()) return false;
  bytes.skip(bytes.size() - kMcapMagic.size());
  return bytes.take(kMcapMagic.size()) == kMcapMagic;
}

class McapReader {
 public:
  explicit McapReader(Collector& collector) : collector_(collector) {}

  [[nodiscard]] bool has_footer() const { return has_footer_; }

  void read_record(ByteStream& bytes, bool is_in_chunk) {
    const auto op = bytes.number<McapOp>();
    if (op == McapOp::none) throw NoRecord();
    Slice record(bytes, record_length(bytes.number<std::uint64_t>()));
    if (op == McapOp::schema) add_schema(record);
    if (op == McapOp::channel) add_channel(record);
    if (op == McapOp::message) add_message(record);
    if (op == McapOp::chunk) {
      if (is_in_chunk) throw BagFault("its chunk holds another");
      read_mcap_chunk(record);
    }
    record.finish();
    has_footer_ = op == McapOp::footer && !is_in_chunk;
  }

 private:
  struct Schema {
    std::string type;
    std::string definition;
  };

  void add_schema(ByteStream& record) {
    const auto id = record.number<std::uint16_t>();
    Schema schema{take_string(record), {}};
    const std::string language = take_string(record);
    if (id == 0 || schemas_.contains(id)) return;
    // The few types that come in IDL alone have their usual fields.
    if (language == "ros1msg" || language == "ros2msg") {
      const auto size = record.number<std::uint32_t>();
      if (collector_.needs_definition(schema.type, size)) schema.definition = record.take(held_length(size));
    }
    held_ += schema.type.size() + schema.definition.size();
    if (held_ > kBagLimits.definitions)
      throw BagFault("the definitions have more than the limit of {} bytes", kBagLimits.definitions);
    schemas_[id] = std::move(schema);
  }

  void add_channel(ByteStream& record) {
    const auto id = record.number<std::uint16_t>();
    const auto schema = schemas_.find(record.number<std::uint16_t>());
    if (schema == schemas_.end()) throw BagFault("its channel has a schema that is not declared");
    const std::string topic = take_string(record);
    collector_.add_channel(id, {topic, schema->second.type, take_string(record), schema->second.definition});
  }

  void add_message(Slice& record) {
    const auto channel = record.number<std::uint16_t>();
    record.skip(4);  // Its sequence number.
    const auto arrival = record.number<Stamp>();
    record.skip(8);  // When it was published.
    collector_.add_message(channel, arrival, record, record.left());
  }

  void read_mcap_chunk(ByteStream& record) {
    ChunkHead head;
    record.skip(16);  // Its first and last time.
    head.size = record.number<std::uint64_t>();
    head.crc = record.number<std::uint32_t>();
    head.compression = take_string(record);
    head.stored = record.number<std::uint64_t>();
    read_chunk(record, head, [this](ByteStream& bytes) { read_record(bytes, true); });
  }

  Collector& collector_;
  std::map<std::uint16_t, Schema> schemas_{{0, {}}};  ///< Zero stands for none.
  std::size_t held_ = 0;
  bool has_footer_ = false;
};

}  // namespace

void read_mcap(const BagFile& file, Collector& collector) {
  collector.start_file("MCAP");
  McapReader reader(collector);
  file.bytes.skip(kMcapMagic.size());
  read_records(
      file, ends_in_magic(file) ? std::numeric_limits<std::uint64_t>::max() : 0,
      [&reader](ByteStream& bytes) { reader.read_record(bytes, false); },
      [&reader] { return reader.has_footer(); }, collector);
}

}  // namespace imu_batch

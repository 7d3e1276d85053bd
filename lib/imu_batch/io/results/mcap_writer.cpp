// Version 0 of the format. The fields of each record are in the order of its specification.

#include "imu_batch/io/results/mcap_writer.hpp"

#include <zlib.h>
#include <zstd.h>

#include "imu_batch/io/bags/containers.hpp"
#include "imu_batch/io/results/byte_text.hpp"

namespace imu_batch {
namespace {

/// In bytes before compression. A reader unpacks a whole chunk to get at one message.
constexpr std::size_t kChunkSize = std::size_t{1} << 20U;
/// A checksum of zero says that there is none.
constexpr std::uint32_t kNoChecksum = 0;

/// Numbers as they are, and a string, an array or a map after its length in four bytes.
template <typename... Values>
std::string mcap_fields(const Values&... values) {
  std::string bytes;
  const auto append = [&bytes]<typename Value>(const Value& value) {
    if constexpr (std::is_integral_v<Value>) {
      append_little_endian(bytes, value);
    } else {
      const std::string_view text = value;
      append_little_endian(bytes, static_cast<std::uint32_t>(text.size()));
      bytes += text;
    }
  };
  (append(values), ...);
  return bytes;
}

std::string mcap_record(McapOp opcode, std::string_view content) {
  return mcap_fields(static_cast<std::uint8_t>(opcode), std::uint64_t{content.size()}).append(content);
}

std::string compressed(std::string_view bytes) {
  std::string packed(ZSTD_compressBound(bytes.size()), 0);
  const std::size_t size = ZSTD_compress(packed.data(), packed.size(), bytes.data(), bytes.size(), 1);
  if (ZSTD_isError(size) != 0)
    throw Error(Error::Kind::system, fmt::format("zstd failed: {}", ZSTD_getErrorName(size)));
  packed.resize(size);
  return packed;
}

}  // namespace

McapWriter::McapWriter(OutputFolder& folder, std::string name, std::string_view library)
    : folder_(folder), name_(std::move(name)) {
  write(kMcapMagic);
  write(mcap_record(McapOp::header, mcap_fields("ros2", library)));
}

void McapWriter::write(std::string_view bytes) {
  folder_.append(name_, bytes);
  written_ += bytes.size();
}

std::uint16_t McapWriter::add_topic(std::string_view topic, std::string_view type,
                                    std::string_view definition) {
  // Each channel has a schema of its own, with the same number.
  const auto id = static_cast<std::uint16_t>(counts_.size() + 1);
  counts_[id] = 0;
  const std::string schema = mcap_record(McapOp::schema, mcap_fields(id, type, "ros2msg", definition));
  const std::string channel = mcap_record(
      McapOp::channel, mcap_fields(id, id, topic, "cdr", mcap_fields("offered_qos_profiles", "")));
  write(schema + channel);
  schemas_ += schema;
  channels_ += channel;
  return id;
}

void McapWriter::add_message(std::uint16_t channel, Stamp stamp, std::string_view message) {
  if (chunk_.empty()) chunk_times_.begin = stamp;
  if (chunk_.empty() && chunks_ == 0) times_.begin = stamp;
  chunk_times_.end = times_.end = stamp;
  chunk_index_[channel] += mcap_fields(stamp, std::uint64_t{chunk_.size()});
  const auto sequence = static_cast<std::uint32_t>(counts_.at(channel)++);
  chunk_ += mcap_record(McapOp::message, mcap_fields(channel, sequence, stamp, stamp).append(message));
  if (chunk_.size() >= kChunkSize) write_chunk();
}

void McapWriter::write_chunk() {
  const std::string packed = compressed(chunk_);
  const std::uint64_t size = chunk_.size();
  const std::uint64_t packed_size = packed.size();
  const auto checksum =
      static_cast<std::uint32_t>(crc32_z(0, reinterpret_cast<const Bytef*>(chunk_.data()), chunk_.size()));
  const std::uint64_t start = written_;
  write(mcap_record(
      McapOp::chunk,
      mcap_fields(chunk_times_.begin, chunk_times_.end, size, checksum, "zstd", packed_size) + packed));
  const std::uint64_t end = written_;
  std::string offsets;
  for (const auto& [channel, entries] : chunk_index_) {
    offsets += mcap_fields(channel, written_);
    write(mcap_record(McapOp::message_index, mcap_fields(channel, entries)));
  }
  chunk_indexes_ +=
      mcap_record(McapOp::chunk_index, mcap_fields(chunk_times_.begin, chunk_times_.end, start, end - start,
                                                   offsets, written_ - end, "zstd", packed_size, size));
  ++chunks_;
  chunk_.clear();
  chunk_index_.clear();
}

void McapWriter::finish() {
  if (!chunk_.empty()) write_chunk();
  write(mcap_record(McapOp::data_end, mcap_fields(kNoChecksum)));

  std::uint64_t messages = 0;
  std::string by_channel;
  for (const auto& [channel, count] : counts_) {
    messages += count;
    by_channel += mcap_fields(channel, count);
  }
  const auto topics = static_cast<std::uint16_t>(counts_.size());
  constexpr std::uint32_t kAttachments = 0;
  constexpr std::uint32_t kMetadata = 0;
  const std::string statistics =
      mcap_record(McapOp::statistics, mcap_fields(messages, topics, std::uint32_t{topics}, kAttachments,
                                                  kMetadata, chunks_, times_.begin, times_.end, by_channel));
  const std::uint64_t summary_start = written_;
  std::string offsets;
  for (const auto& [opcode, records] : {std::pair<McapOp, std::string_view>(McapOp::schema, schemas_),
                                        {McapOp::channel, channels_},
                                        {McapOp::chunk_index, chunk_indexes_},
                                        {McapOp::statistics, statistics}}) {
    offsets += mcap_record(McapOp::summary_offset, mcap_fields(static_cast<std::uint8_t>(opcode), written_,
                                                               std::uint64_t{records.size()}));
    write(records);
  }
  write(offsets + mcap_record(McapOp::footer, mcap_fields(summary_start, written_, kNoChecksum)));
  write(kMcapMagic);
}

}  // namespace imu_batch

#include "imu_batch/io/bags/records.hpp"

namespace imu_batch {
namespace {

std::uint64_t within(std::uint64_t length, std::uint64_t limit, std::string_view what) {
  if (length > limit) throw BagFault("{} has {} bytes, more than the limit of {}", what, length, limit);
  return length;
}

/// Whether the stream ends in zeros from here on.
bool has_only_zeros(ByteStream& bytes) {
  try {
    for (std::string_view part = bytes.peek(); !part.empty(); part = bytes.peek()) {
      if (part.find_first_not_of('\0') != std::string_view::npos) return false;
      bytes.advance(part.size());
    }
  } catch (const BagFault&) {
    return false;
  }
  return true;
}

}  // namespace

std::uint64_t record_length(std::uint64_t length) { return within(length, kBagLimits.record, "a record"); }

std::size_t held_length(std::uint64_t length) {
  return within(length, kBagLimits.held_record, "a header or a definition");
}

void read_chunk(ByteStream& bytes, const ChunkHead& head, const RecordReader& read_record) {
  within(head.size, kBagLimits.record, "its chunk, once it is decompressed,");
  Slice stored(bytes, record_length(head.stored));
  const std::unique_ptr<Codec> codec = head.compression.empty() ? nullptr : Codec::named(head.compression);
  std::optional<Decompressed> unpacked;
  ByteStream& plain = codec ? static_cast<ByteStream&>(unpacked.emplace(stored, *codec)) : stored;
  Slice records(plain, head.size, head.crc);
  while (records.left() > 0) read_record(records);
  records.finish();
  if (!plain.peek().empty()) throw BagFault("its chunk is longer than it says");
}

void read_records(const BagFile& file, std::uint64_t sound_until, const RecordReader& read_record,
                  const std::function<bool()>& is_whole, Collector& collector) {
  std::uint64_t start = 0;
  try {
    while (!is_whole()) {
      start = file.bytes.position();
      if (file.bytes.peek().empty()) throw CutOff();
      read_record(file.bytes);
    }
  } catch (const BagFault& fault) {
    const bool ran_out = dynamic_cast<const CutOff*>(&fault) != nullptr;
    const bool met_zeros = dynamic_cast<const NoRecord*>(&fault) != nullptr;
    if (start < sound_until || !(ran_out || (met_zeros && has_only_zeros(file.bytes)))) {
      throw input_error(
          "{} is a damaged ROS bag, in the record at byte {}{}: {}; copy it again, or rewrite it with the "
          "tool that recorded it",
          file.path.string(), start, file.is_compressed ? " of what it unpacks to" : "", fault.what());
    }
    collector.note_cut(file.path);
  }
}

}  // namespace imu_batch

#pragma once

#include <functional>

#include "imu_batch/io/bags/containers.hpp"

/// What ROS 1 bags and MCAP have in common: a file of records, some of which are chunks of records.
namespace imu_batch {

class NoRecord : public BagFault {
 public:
  NoRecord() : BagFault("there are zeros in the place of a record") {}
};

/// Each returns a length that is within its limit, and otherwise throws.
std::uint64_t record_length(std::uint64_t length);
std::size_t held_length(std::uint64_t length);

using RecordReader = std::function<void(ByteStream&)>;

struct ChunkHead {
  std::string compression;  ///< Empty for none.
  std::uint64_t stored = 0;
  std::uint64_t size = 0;  ///< Once it is decompressed.
  std::uint32_t crc = 0;   ///< Of that. Zero for none.
};

/// Calls `read_record` until the chunk, whose records come next in `bytes`, is used up.
void read_chunk(ByteStream& bytes, const ChunkHead& head, const RecordReader& read_record);

/// Calls `read_record` until `is_whole`, or until the file ends. Before `sound_until`, which is where the
/// file says that its index begins, a record that runs past the end is damage. Later it is where the file was
/// cut, and so are zeros up to the end, as a power cut leaves them.
void read_records(const BagFile& file, std::uint64_t sound_until, const RecordReader& read_record,
                  const std::function<bool()>& is_whole, Collector& collector);

}  // namespace imu_batch

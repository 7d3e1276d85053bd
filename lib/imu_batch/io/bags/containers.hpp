#pragma once

#include "imu_batch/io/bags/collector.hpp"

/// The kinds of file that bags are kept in. Each is read from front to back, and needs no index. Each
/// throws an input error at damage, and tells the collector if the file is only cut off.
namespace imu_batch {

/// One file of a bag.
struct BagFile {
  Path path;
  ByteStream& bytes;  ///< From its start, and decompressed if the whole file is compressed.
  bool is_compressed;
};

constexpr std::string_view kRos1Magic = "#ROSBAG V2.0\n";
constexpr std::string_view kMcapMagic = "\x89MCAP0\r\n";
constexpr std::string_view kSqliteMagic = "SQLite format 3";
constexpr std::string_view kULogMagic = "ULog\x01\x12\x35";
constexpr std::string_view kDataFlashMagic = "\xA3\x95";

/// The first byte of an MCAP record, which tells its kind.
enum class McapOp : std::uint8_t {
  none = 0x00,
  header = 0x01,
  footer = 0x02,
  schema = 0x03,
  channel = 0x04,
  message = 0x05,
  chunk = 0x06,
  message_index = 0x07,
  chunk_index = 0x08,
  statistics = 0x0B,
  summary_offset = 0x0E,
  data_end = 0x0F,
};

void read_ros1_bag(const BagFile& file, Collector& collector);
void read_mcap(const BagFile& file, Collector& collector);
void read_sqlite_bag(const BagFile& file, Collector& collector);
void read_ulog(const BagFile& file, Collector& collector);
void read_dataflash(const BagFile& file, Collector& collector);

}  // namespace imu_batch

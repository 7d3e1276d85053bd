#pragma once

#include <map>

#include "imu_batch/io/results/output_folder.hpp"
#include "imu_batch/sensors/stamp.hpp"

namespace imu_batch {

/// Writes ROS 2 messages to an MCAP file, in compressed chunks and with an index.
///
///     McapWriter bag(folder, "trajectory.mcap", "imu-batch");
///     const std::uint16_t tf = bag.add_topic("/tf", "tf2_msgs/msg/TFMessage", definition);
///     bag.add_message(tf, stamp, bytes);
///     bag.finish();
class McapWriter {
 public:
  /// The folder must outlive it. `library` names the program that writes.
  McapWriter(OutputFolder& folder, std::string name, std::string_view library);

  /// Returns the number of its channel. `definition` is in the .msg language.
  std::uint16_t add_topic(std::string_view topic, std::string_view type, std::string_view definition);
  /// The stamps must not fall, nor be negative. `message` is in CDR.
  void add_message(std::uint16_t channel, Stamp stamp, std::string_view message);
  void finish();

 private:
  void write(std::string_view bytes);
  void write_chunk();

  OutputFolder& folder_;
  std::string name_;
  std::uint64_t written_ = 0;

  std::string chunk_;
  Span chunk_times_{};
  std::map<std::uint16_t, std::string>
      chunk_index_;  ///< By channel: the stamp and the offset of each message.

  /// The records that the summary repeats.
  std::string schemas_;
  std::string channels_;
  std::string chunk_indexes_;
  std::uint32_t chunks_ = 0;
  std::map<std::uint16_t, std::uint64_t> counts_;  ///< Of messages, by channel.
  Span times_{};
};

}  // namespace imu_batch

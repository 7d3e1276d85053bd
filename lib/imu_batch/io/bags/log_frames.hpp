#pragma once

#include "imu_batch/io/bags/containers.hpp"

/// What ULog and DataFlash have in common: short messages without a checksum, one after another, on a memory
/// card that may lose or garble some.
namespace imu_batch {

/// What the first bytes of a message say.
struct LogFrame {
  std::size_t size = 0;  ///< With its head. Zero if no message can start like that.
  /// False if its head shows too little to tell it from garbage, as that of an unknown kind does.
  bool is_certain = true;
};

class LogFormat {
 public:
  LogFormat() = default;
  LogFormat(const LogFormat&) = delete;
  LogFormat& operator=(const LogFormat&) = delete;
  virtual ~LogFormat() = default;

  /// Of the message that `bytes` start with. They are not empty. If they are too few to tell, the size is
  /// beyond them.
  [[nodiscard]] virtual LogFrame frame_of(std::string_view bytes) const = 0;
  /// Takes a message that declares others, since the frame of the next may depend on it.
  virtual void declare(std::string_view message) = 0;
  /// Takes a whole message. False if its content shows that it is corrupt.
  virtual bool take(std::string_view message) = 0;
};

/// Reads the rest of the file. A message counts if another one starts where it ends, since corruption may
/// have begun within it otherwise. Tells the collector of bytes that were passed over, and of a cut at the
/// end.
void read_log_frames(const BagFile& file, LogFormat& format, Collector& collector);

/// The name of the topic of one of several sensors.
std::string instance_topic(std::string_view name, int instance);

}  // namespace imu_batch

#include "imu_batch/io/bags/log_frames.hpp"

namespace imu_batch {
namespace {

/// The next bytes of a stream, of which a message and the head of the next one are always in view.
class LogWindow {
 public:
  explicit LogWindow(ByteStream& bytes) : bytes_(bytes), position_(bytes.position()) {}

  /// Empty at the end.
  std::string_view view() {
    // A ULog's message has at most 65,538 bytes, and one of DataFlash 255.
    constexpr std::size_t kInView = std::size_t{80} << 10U;
    if (buffer_.size() - at_ < kInView && !has_ended_) refill(8 * kInView);
    return std::string_view(buffer_).substr(at_);
  }
  void advance(std::size_t count) {
    at_ += count;
    position_ += count;
  }
  [[nodiscard]] std::uint64_t position() const { return position_; }
  [[nodiscard]] bool was_cut() const { return was_cut_; }

 private:
  void refill(std::size_t size) {
    buffer_.erase(0, std::exchange(at_, 0));
    try {
      while (buffer_.size() < size && !has_ended_) {
        const std::string_view part = bytes_.peek();
        buffer_ += part;
        bytes_.advance(part.size());
        has_ended_ = part.empty();
      }
    } catch (const CutOff&) {
      has_ended_ = was_cut_ = true;  // A compressed file ends within its frame.
    }
  }

  ByteStream& bytes_;
  std::uint64_t position_;
  std::string buffer_;
  std::size_t at_ = 0;
  bool has_ended_ = false;
  bool was_cut_ = false;
};

struct SkippedBytes {
  std::uint64_t first = 0;
  std::uint64_t count = 0;
  std::size_t stretches = 0;

  void add(std::uint64_t begin, std::uint64_t end) {
    if (begin == end) return;
    if (stretches++ == 0) first = begin;
    count += end - begin;
  }
};

/// Whether a message or the end of the file comes next. If that message could be garbage, the one after it
/// must be sound too.
bool goes_on_soundly(std::string_view bytes, const LogFormat& format) {
  constexpr int kFurthest = 4;
  for (int k = 0; k < kFurthest && !bytes.empty(); ++k) {
    const LogFrame frame = format.frame_of(bytes);
    if (frame.size == 0 || frame.is_certain) return frame.size > 0;
    bytes.remove_prefix(std::min(frame.size, bytes.size()));
  }
  return true;
}

/// The size of the message that `bytes` start with, or zero if they start with no whole and sound one.
std::size_t take_frame(std::string_view bytes, bool is_in_step, LogFormat& format) {
  const LogFrame frame = format.frame_of(bytes);
  if (frame.size == 0 || frame.size > bytes.size() || !(frame.is_certain || is_in_step)) return 0;
  const std::string_view message = bytes.substr(0, frame.size);
  format.declare(message);
  return goes_on_soundly(bytes.substr(frame.size), format) && format.take(message) ? frame.size : 0;
}

}  // namespace

void read_log_frames(const BagFile& file, LogFormat& format, Collector& collector) {
  LogWindow window(file.bytes);
  SkippedBytes skipped;
  std::uint64_t read_until = window.position();
  try {
    for (std::string_view bytes = window.view(); !bytes.empty(); bytes = window.view()) {
      const std::size_t size = take_frame(bytes, window.position() == read_until, format);
      if (size > 0) {
        skipped.add(read_until, window.position());
        read_until = window.position() + size;
      }
      window.advance(std::max<std::size_t>(size, 1));
    }
  } catch (const BagFault& fault) {
    throw input_error(
        "{} is a damaged log, in the message at byte {}: {}; download it from the autopilot again",
        file.path.string(), window.position(), fault.what());
  }
  // A writer that lost its power leaves a part of a message, or the rest of a block of the card. More than
  // this many bytes are counted as a corrupt stretch too.
  constexpr std::uint64_t kLongestTornEnd = std::uint64_t{128} << 10U;
  const std::uint64_t rest = window.position() - read_until;
  if (rest > kLongestTornEnd) skipped.add(read_until, window.position());
  if (rest > 0 || window.was_cut()) collector.note_cut(file.path);
  Bag& bag = collector.bag();
  bag.is_ros = false;
  if (skipped.count == 0) return;
  bag.damage = fmt::format("{} corrupt stretch{} of {} bytes in all, the first at byte {}", skipped.stretches,
                           skipped.stretches == 1 ? "" : "es", skipped.count, skipped.first);
}

std::string instance_topic(std::string_view name, int instance) {
  return instance > 0 ? fmt::format("{}_{}", name, instance) : std::string(name);
}

}  // namespace imu_batch

#include "imu_batch/io/bags/byte_stream.hpp"

#include <zlib.h>

#include <cerrno>
#include <cstring>

#include "imu_batch/support/interruption.hpp"

namespace imu_batch {
namespace {

/// Between two images lie a few small messages, so a larger buffer would mostly hold what is skipped.
constexpr std::size_t kFileBuffer = std::size_t{16} << 10U;

}  // namespace

std::string_view ByteStream::peek() {
  if (ahead_.empty()) ahead_ = fetch();
  return ahead_;
}

std::string_view ByteStream::take(std::size_t count) {
  joined_.clear();
  while (joined_.size() < count) {
    const std::string_view part = peek().substr(0, count - joined_.size());
    if (part.empty()) overrun();
    advance(part.size());
    if (part.size() == count) return part;
    joined_ += part;
  }
  return joined_;
}

void ByteStream::skip(std::uint64_t count) {
  while (count > 0) {
    if (ahead_.empty() && seek(count)) {
      position_ += count;
      return;
    }
    const std::size_t part = std::min<std::uint64_t>(peek().size(), count);
    if (part == 0) overrun();
    advance(part);
    count -= part;
  }
}

FileStream::FileStream(const Path& path) : name_(path.string()), buffer_(kFileBuffer, 0) {
  file_.rdbuf()->pubsetbuf(nullptr, 0);
  file_.open(path, std::ios::binary);
  if (!file_) throw input_error("cannot read {}: {}", name_, std::strerror(errno));
  std::error_code error;
  size_ = std::filesystem::file_size(path, error);
  if (error) throw input_error("cannot read {}: {}", name_, error.message());
}

std::string_view FileStream::fetch() {
  check_interruption();
  const std::size_t count = std::min<std::uint64_t>(buffer_.size(), size_ - offset_);
  if (!file_.read(buffer_.data(), static_cast<std::streamsize>(count)))
    throw input_error("cannot read {} at byte {}", name_, offset_);
  offset_ += count;
  return {buffer_.data(), count};
}

bool FileStream::seek(std::uint64_t count) {
  if (count > size_ - offset_) overrun();
  offset_ += count;
  file_.seekg(static_cast<std::streamoff>(offset_));
  return true;
}

std::string_view Slice::fetch() {
  if (unfetched_ == 0) return {};
  const std::string_view part = whole_.peek().substr(0, unfetched_);
  if (part.empty()) whole_.overrun();
  whole_.advance(part.size());
  unfetched_ -= part.size();
  if (expected_crc_ != 0)
    crc_ =
        static_cast<std::uint32_t>(crc32_z(crc_, reinterpret_cast<const Bytef*>(part.data()), part.size()));
  return part;
}

bool Slice::seek(std::uint64_t count) {
  if (count > unfetched_) overrun();
  if (!can_seek() || (expected_crc_ != 0 && count < kFileBuffer)) return false;
  whole_.skip(count);
  unfetched_ -= count;
  expected_crc_ = crc_ = 0;
  return true;
}

void Slice::finish() {
  skip(left());
  if (crc_ != expected_crc_) throw BagFault("its checksum is wrong");
}

}  // namespace imu_batch

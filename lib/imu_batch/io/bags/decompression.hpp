#pragma once

#include <memory>

#include "imu_batch/io/bags/byte_stream.hpp"

namespace imu_batch {

constexpr std::string_view kZstdMagic = "\x28\xB5\x2F\xFD";

/// One library's decompressor, which goes on with the next frame after each.
class Codec {
 public:
  /// For "zstd", "lz4" or "bz2". Throws a BagFault for any other name.
  static std::unique_ptr<Codec> named(std::string_view compression);

  Codec() = default;
  Codec(const Codec&) = delete;
  Codec& operator=(const Codec&) = delete;
  virtual ~Codec() = default;

  struct Progress {
    std::size_t read;
    std::size_t written;
    bool ends_frame;
  };
  /// Overwrites the start of `output`. Throws a BagFault at damage.
  virtual Progress step(std::string_view input, std::string& output) = 0;
};

/// What the rest of another stream decompresses to. Both that stream and the codec must outlive it.
class Decompressed final : public ByteStream {
 public:
  Decompressed(ByteStream& packed, Codec& codec, std::size_t buffer = std::size_t{128} << 10U)
      : packed_(packed), codec_(codec), buffer_(buffer, 0) {}

  [[noreturn]] void overrun() const override;

 private:
  std::string_view fetch() override;

  ByteStream& packed_;
  Codec& codec_;
  std::string buffer_;
  bool is_within_frame_ = false;
  bool has_more_output_ = false;
};

}  // namespace imu_batch

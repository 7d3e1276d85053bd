#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <fstream>
#include <string>
#include <string_view>
#include <utility>

#include "imu_batch/io/tables/text_file.hpp"
#include "imu_batch/support/error.hpp"

/// Bytes that are read once, from front to back, so that no length in a file decides how much memory is used.
namespace imu_batch {

/// What is wrong with a bag. The container that meets it adds the place.
class BagFault : public std::runtime_error {
 public:
  template <typename... Args>
  explicit BagFault(fmt::format_string<Args...> text, Args&&... args)
      : std::runtime_error(fmt::format(text, std::forward<Args>(args)...)) {}
};

/// The file ends within a record.
class CutOff : public BagFault {
 public:
  CutOff() : BagFault("a length in it runs past the end of the file") {}
};

template <typename Integer>
Integer from_little_endian(std::string_view bytes) {
  std::array<char, sizeof(Integer)> own{};
  for (std::size_t k = 0; k < own.size(); ++k)
    own[std::endian::native == std::endian::little ? k : own.size() - 1 - k] = bytes[k];
  return std::bit_cast<Integer>(own);
}

class ByteStream {
 public:
  ByteStream() = default;
  ByteStream(const ByteStream&) = delete;
  ByteStream& operator=(const ByteStream&) = delete;
  virtual ~ByteStream() = default;

  /// The next few bytes, which stay where they are. Empty only at the end. Like every view that a stream
  /// gives, it is valid until the next call.
  std::string_view peek();
  /// Moves on by so many of those.
  void advance(std::size_t count) {
    ahead_.remove_prefix(count);
    position_ += count;
  }
  [[nodiscard]] std::uint64_t position() const { return position_; }

  /// These call `overrun` if the stream ends too early.
  std::string_view take(std::size_t count);
  void skip(std::uint64_t count);
  template <typename Integer>
  Integer number() {
    return from_little_endian<Integer>(take(sizeof(Integer)));
  }

  /// Throws what it means that more was expected.
  [[noreturn]] virtual void overrun() const = 0;
  /// Whether `skip` can pass over bytes without reading them.
  [[nodiscard]] virtual bool can_seek() const { return false; }

 protected:
  /// The bytes after those that it gave last, or that `seek` passed over.
  virtual std::string_view fetch() = 0;
  /// False if the bytes have to be read.
  virtual bool seek(std::uint64_t /*count*/) { return false; }

 private:
  std::string_view ahead_;
  std::string joined_;
  std::uint64_t position_ = 0;
};

/// A file, opened read-only.
class FileStream final : public ByteStream {
 public:
  explicit FileStream(const Path& path);
  [[nodiscard]] std::uint64_t size() const { return size_; }
  [[noreturn]] void overrun() const override { throw CutOff(); }
  [[nodiscard]] bool can_seek() const override { return true; }

 private:
  std::string_view fetch() override;
  bool seek(std::uint64_t count) override;

  std::string name_;
  std::ifstream file_;
  std::uint64_t size_ = 0;
  std::uint64_t offset_ = 0;
  std::string buffer_;
};

/// Bytes that must outlive it.
class MemoryStream final : public ByteStream {
 public:
  explicit MemoryStream(std::string_view bytes) : bytes_(bytes) {}
  [[noreturn]] void overrun() const override { throw BagFault("a length in it runs past its end"); }

 private:
  std::string_view fetch() override { return std::exchange(bytes_, {}); }
  std::string_view bytes_;
};

/// The next `length` bytes of another stream, which is not to be used until they are read.
class Slice final : public ByteStream {
 public:
  /// A `crc` other than zero is checked by `finish`, unless bytes were passed over unread.
  Slice(ByteStream& whole, std::uint64_t length, std::uint32_t crc = 0)
      : whole_(whole), length_(length), unfetched_(length), expected_crc_(crc) {}

  [[nodiscard]] std::uint64_t left() const { return length_ - position(); }
  /// Skips what is left.
  void finish();

  [[noreturn]] void overrun() const override {
    throw BagFault("a length in it runs past the end of what holds it");
  }
  [[nodiscard]] bool can_seek() const override { return whole_.can_seek(); }

 private:
  std::string_view fetch() override;
  bool seek(std::uint64_t count) override;

  ByteStream& whole_;
  std::uint64_t length_;
  std::uint64_t unfetched_;
  std::uint32_t expected_crc_;
  std::uint32_t crc_ = 0;
};

}  // namespace imu_batch

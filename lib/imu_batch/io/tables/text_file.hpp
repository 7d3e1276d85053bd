#pragma once

#include <cstddef>
#include <filesystem>
#include <string>
#include <string_view>

namespace imu_batch {

using Path = std::filesystem::path;

constexpr std::size_t kMaxLineLength = 65'536;

struct TextLimits {
  std::size_t bytes;
  std::size_t lines;
};

/// A text file as UTF-8 (or whichever 8-bit code page it has), without a byte-order mark, and with a line
/// feed in every line end. Throws if it is missing, empty or past a limit, or is not text: the message
/// then says what it is instead. A refusal never needs more memory than the part that was in order.
std::string read_text(const Path& path, const TextLimits& limits);

/// The same for the contents of a file, which `name` stands for in messages.
std::string decode_text(std::string bytes, const std::string& name);

/// A short, printable piece of a user's text, for a message.
std::string excerpt(std::string_view text);

}  // namespace imu_batch

#pragma once

#include <cstddef>
#include <filesystem>
#include <functional>
#include <string>
#include <string_view>

namespace imu_batch {

using Path = std::filesystem::path;

constexpr std::size_t kMaxLineLength = 65'536;

/// Completes "FILE is ...".
constexpr std::string_view kColmapImages =
    "COLMAP's list of images, whose poses have no times; write each with its stamp, as t x y z qx qy qz qw, "
    "and set priors.inverted=true and estimate.scale=true";

struct TextLimits {
  std::size_t bytes;
  std::size_t lines;
  bool allows_g2o = false;  ///< Only the reader of loops can take such a file.
};

/// A text file as UTF-8 (or whichever 8-bit code page it has), without a byte-order mark, and with a line
/// feed in every line end. Throws if it is missing, empty or past a limit, or is not text: the message
/// then says what it is instead. A refusal never needs more memory than the part that was in order.
std::string read_text(const Path& path, const TextLimits& limits);

/// What follows the first piece of a file that is read a piece at a time.
struct FurtherText {
  /// Gives the next whole lines, as `read_text` would, and an empty text at the end. Null if the first piece
  /// was the whole file.
  std::function<std::string()> next{};
  std::uintmax_t bytes = 0;  ///< Of the whole file.
};

/// Like `read_text`, but gives only about `piece_bytes` of a long file, and leaves the rest to `further`. The
/// last piece is at least half as long as the others. A pipe and a file in UTF-16 or UTF-32 are read whole.
std::string read_first_piece(const Path& path, const TextLimits& limits, std::size_t piece_bytes,
                             FurtherText& further);

/// Like `read_text`, from any source of bytes. `read` fills the start of a block and returns the count, which
/// is zero at the end. `size` is that of the whole, or zero if it is not known.
std::string read_text_blocks(const std::string& name, std::uintmax_t size,
                             const std::function<std::size_t(std::string&)>& read, const TextLimits& limits);

/// The same for the contents of a file, which `name` stands for in messages.
std::string decode_text(std::string bytes, const std::string& name);

/// With a question mark for each control character, and for each byte that is no part of UTF-8.
std::string printable(std::string_view text);

/// The same for a message, which keeps its line ends.
std::string printable_lines(std::string_view text);

/// Where an input is an array in memory, its path is "<array NAME>". Gives that name, or nothing for a file.
std::string array_name(const Path& input);

/// As one word of a shell command.
std::string shell_word(const Path& path);

/// A short, printable piece of a user's text, for a message.
std::string excerpt(std::string_view text);

}  // namespace imu_batch

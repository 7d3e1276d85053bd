#include "imu_batch/io/tables/text_file.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <fstream>
#include <memory>

#include "imu_batch/io/tables/nmea_in_binary.hpp"
#include "imu_batch/support/error.hpp"
#include "imu_batch/support/interruption.hpp"

namespace imu_batch {
namespace {

using namespace std::string_view_literals;

struct Encoding {
  std::size_t width = 1;  ///< Bytes per code unit.
  bool big_endian = false;
};

/// Text starts with a byte-order mark or with ASCII, whose wide forms show by their zero bytes.
Encoding encoding_of(std::string_view head) {
  if (head.starts_with("\xFF\xFE\0\0"sv)) return {4, false};
  if (head.starts_with("\0\0\xFE\xFF"sv)) return {4, true};
  if (head.starts_with("\xFF\xFE")) return {2, false};
  if (head.starts_with("\xFE\xFF")) return {2, true};
  for (const std::size_t high : {0U, 1U}) {
    bool wide = head.size() >= 8;
    for (std::size_t i = 0; wide && i < 8; i += 2) wide = head[i + high] == 0 && head[i + 1 - high] >= '\t';
    if (wide) return {2, high == 0};
  }
  return {};
}

std::string to_utf8(std::string_view bytes, const Encoding& encoding) {
  std::string text;
  for (std::size_t at = 0; at + encoding.width <= bytes.size(); at += encoding.width) {
    std::uint32_t code = 0;
    for (std::size_t i = 0; i < encoding.width; ++i) {
      code = code << 8U |
             static_cast<unsigned char>(bytes[at + (encoding.big_endian ? i : encoding.width - 1 - i)]);
    }

    if (code >= 0xD800 && code < 0xE000) code = 0xFFFD;
    const std::uint32_t more = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
    text += static_cast<char>((more > 0 ? 0xFF80U >> more : 0) | code >> (6 * more));
    for (std::uint32_t i = more; i-- > 0;) text += static_cast<char>(0x80U | (code >> (6 * i) & 0x3FU));
  }
  return text;
}

/// The bytes of the character that `text` starts with, or zero if it is not fit to print.
std::size_t printable_length(std::string_view text) {
  const auto first = static_cast<unsigned char>(text[0]);
  const auto length = static_cast<std::size_t>(std::countl_one(first));
  if (length == 0) return first >= ' ' && first != 0x7F ? 1 : 0;
  if (length == 1 || length > std::min<std::size_t>(4, text.size())) return 0;
  std::uint32_t code = first & (0x7FU >> length);
  for (const unsigned char next : text.substr(1, length - 1)) {
    if ((next & 0xC0U) != 0x80) return 0;
    code = code << 6U | (next & 0x3FU);
  }
  constexpr std::array<std::uint32_t, 5> kLowest = {0, 0, 0xA0, 0x800, 0x10000};
  // Line separators, changes of direction, halves of UTF-16 pairs, and two codes that XML forbids.
  const bool is_odd = (code >= 0x2028 && code <= 0x202E) || (code >= 0x2066 && code <= 0x2069) ||
                      (code >= 0xD800 && code < 0xE000) || code == 0xFFFE || code == 0xFFFF;
  return code >= kLowest.at(length) && code <= 0x10FFFF && !is_odd ? length : 0;
}

void refuse_other_formats(std::string_view head, const std::string& name, bool allows_g2o) {
  constexpr std::string_view kWebPage = "a web page, not the data; download the raw file";
  constexpr std::string_view kGraph =
      "a g2o pose graph, whose poses have no times; write each vertex with its stamp, as t x y z qx qy qz "
      "qw. Only --loops reads its edges";
  constexpr std::string_view kColmapPart =
      "a part of a COLMAP model that has no poses; those are in images.txt, which has no times";
  constexpr std::array<std::pair<std::string_view, std::string_view>, 21> kSignatures{{
      {"#ROSBAG V2.0", "a ROS bag, where a text file is needed"},
      {"#ROS", "a ROS bag of a version before 2.0; convert it with `rosbag fix`"},
      {"\x89MCAP", "a ROS 2 bag (MCAP), where a text file is needed"},
      {"SQLite format", "an SQLite database, such as a ROS 2 bag, where a text file is needed"},
      {"version https://git-lfs", "a Git LFS pointer, not the data; fetch that with `git lfs pull`"},
      {"PK\x03\x04",
       "a zip archive or a spreadsheet workbook, and has no phone's Gyroscope.csv; unpack it, or save it as "
       "CSV"},
      {"\x1F\x8B", "a gzip archive; unpack it"},
      {"\x28\xB5\x2F\xFD", "a zstd archive; unpack it"},
      {"ULog\x01", "a PX4 log, where a text file is needed"},
      {"\xA3\x95", "an ArduPilot log, where a text file is needed"},
      {"FMT, 128,", "an ArduPilot log that was turned into text; give the .bin file that it was made from"},
      {"\xB5\x62", "a u-blox binary log; make a .pos file of it with RTKLIB, or export NMEA"},
      {"<!DOCTYPE", kWebPage},
      {"<html", kWebPage},
      {"VERTEX_", kGraph},
      {"EDGE_", kGraph},
      {"PARAMS_SE", kGraph},
      {"FIX ", kGraph},
      {"# Image list with", kColmapImages},
      {"# Camera list with", kColmapPart},
      {"# 3D point list with", kColmapPart},
  }};
  const std::string_view first = head.substr(head.starts_with("\xEF\xBB\xBF") ? 3 : 0);
  for (const auto& [signature, what] : kSignatures) {
    if (first.starts_with(signature) && !(allows_g2o && what == kGraph))
      throw input_error("{} is {}", name, what);
  }
  head = head.substr(0, 1024);
  const auto controls = std::count_if(head.begin(), head.end(), [](unsigned char c) { return c < '\t'; });
  if (encoding_of(head).width == 1 && static_cast<std::size_t>(controls) * 128 > head.size()) {
    throw input_error("{} is a binary file; a text file is needed", name);
  }
}

/// Counts lines and their lengths while a file arrives.
class LineWatch {
 public:
  LineWatch(std::string name, std::size_t most) : name_(std::move(name)), most_(most) {}

  void see(std::string_view block) {
    const char line_end = block.find('\n') == std::string_view::npos ? '\r' : '\n';
    for (std::size_t at = 0;; ++line_, length_ = 0) {
      const std::size_t end = std::min(block.find(line_end, at), block.size());
      length_ += end - at;
      if (length_ > kMaxLineLength) {
        throw input_error(
            "{}, line {}: longer than the limit of {} bytes; a table needs one row on each line", name_,
            line_, kMaxLineLength);
      }
      if (end == block.size()) break;
      at = end + 1;
    }
    if (line_ > most_ + 1)
      throw input_error("{} has more than the limit of {} lines; split the recording", name_, most_);
  }

 private:
  std::string name_;
  std::size_t most_;
  std::size_t line_ = 1;
  std::size_t length_ = 0;
};

/// Gives every line end a line feed.
void unify_line_ends(std::string& text) {
  if (text.ends_with('\x1A')) text.pop_back();
  for (std::size_t at = text.find('\r'); at != std::string::npos; at = text.find('\r', at + 1)) {
    if (text[at + 1] != '\n' && text[at + 1] != '\r') text[at] = '\n';
  }
}

std::string decoded(std::string bytes, const std::string& name, bool allows_g2o) {
  if (is_nmea_among_binary(bytes)) return nmea_sentences(bytes);
  refuse_other_formats(bytes, name, allows_g2o);
  const Encoding encoding = encoding_of(bytes);
  std::string text = encoding.width > 1 ? to_utf8(bytes, encoding) : std::move(bytes);
  std::size_t marks = 0;
  while (std::string_view(text).substr(marks).starts_with("\xEF\xBB\xBF")) marks += 3;
  text.erase(0, marks);
  unify_line_ends(text);
  if (text.find_first_not_of(" \t\r\n") == std::string::npos) throw input_error("{} is empty", name);
  return text;
}

/// Cuts a regular file into pieces that end with a line feed.
class Pieces {
 public:
  Pieces(const Path& path, std::uintmax_t size, const TextLimits& limits, std::size_t piece_bytes)
      : name_(path.string()),
        file_(path, std::ios::binary),
        left_(size),
        piece_bytes_(piece_bytes),
        watch_(name_, limits.lines) {}

  /// Whether the file starts as 8-bit text with line feeds, at which it can be cut.
  bool can_be_cut() {
    const std::string head = read(std::min<std::uintmax_t>(left_, kMaxLineLength));
    file_.seekg(0);
    refuse_other_formats(head, name_, false);
    return encoding_of(head).width == 1 && head.find('\n') != std::string::npos;
  }

  std::string next() {
    check_interruption();
    std::string piece = read(2 * left_ < 3 * piece_bytes_ ? left_ : piece_bytes_);
    // The rest of its last line. The watch refuses one that is too long.
    const std::uintmax_t longest = std::min<std::uintmax_t>(left_, piece.size() + kMaxLineLength + 1);
    while (piece.size() < longest && piece.back() != '\n') piece += read(1);
    left_ -= piece.size();
    watch_.see(piece);
    return piece;
  }

 private:
  std::string read(std::size_t count) {
    std::string bytes(count, 0);
    if (!file_.read(bytes.data(), static_cast<std::streamsize>(count)))
      throw input_error("cannot read {}: {}", name_,
                        file_.eof() ? "it became shorter" : std::strerror(errno));
    return bytes;
  }

  std::string name_;
  std::ifstream file_;
  std::uintmax_t left_;
  std::size_t piece_bytes_;
  LineWatch watch_;
};

}  // namespace

std::string read_first_piece(const Path& path, const TextLimits& limits, std::size_t piece_bytes,
                             FurtherText& further) {
  std::error_code unknown;
  const std::uintmax_t size = std::filesystem::file_size(path, unknown);
  if (unknown || size < 2 * piece_bytes || size > limits.bytes) return read_text(path, limits);
  const auto pieces = std::make_shared<Pieces>(path, size, limits, piece_bytes);
  if (!pieces->can_be_cut()) return read_text(path, limits);
  further.bytes = size;
  further.next = [pieces] {
    std::string piece = pieces->next();
    unify_line_ends(piece);
    return piece;
  };
  return decode_text(pieces->next(), path.string());
}

std::string decode_text(std::string bytes, const std::string& name) {
  return decoded(std::move(bytes), name, false);
}

std::string read_text(const Path& path, const TextLimits& limits) {
  const std::string name = path.string();
  std::error_code unknown;
  if (std::filesystem::is_directory(path, unknown))
    throw input_error("{} is a folder; a file is needed", name);
  const auto close = [](std::FILE* open) { std::fclose(open); };
  const std::unique_ptr<std::FILE, decltype(close)> file(std::fopen(path.c_str(), "rb"), close);
  if (!file) throw input_error("cannot read {}: {}", name, std::strerror(errno));
  const std::uintmax_t size = std::filesystem::file_size(path, unknown);
  const auto read = [&](std::string& block) {
    const std::size_t count = std::fread(block.data(), 1, block.size(), file.get());
    if (std::ferror(file.get()) != 0) throw input_error("cannot read {}: {}", name, std::strerror(errno));
    return count;
  };
  return read_text_blocks(name, unknown ? 0 : size, read, limits);
}

std::string read_text_blocks(const std::string& name, std::uintmax_t size,
                             const std::function<std::size_t(std::string&)>& read, const TextLimits& limits) {
  LineWatch watch(name, limits.lines);
  std::string bytes;
  std::string block(4 * kMaxLineLength, 0);
  bool has_lines = true;
  while (const std::size_t count = read(block)) {
    check_interruption();
    const std::string_view part(block.data(), count);
    if (bytes.empty()) has_lines = !is_nmea_among_binary(part);
    if (bytes.empty() && has_lines) refuse_other_formats(part, name, limits.allows_g2o);
    if (std::max<std::uintmax_t>(size, bytes.size() + count) > limits.bytes)
      throw input_error(
          "{} is larger than the limit of {} bytes; check that it is the right file, or split the recording",
          name, limits.bytes);
    if (has_lines) watch.see(part);
    if (bytes.empty()) bytes.reserve(size);
    bytes += part;
  }
  return decoded(std::move(bytes), name, limits.allows_g2o);
}

std::string printable(std::string_view text) {
  std::string result;
  while (!text.empty()) {
    const std::size_t length = printable_length(text);
    result += length > 0 ? text.substr(0, length) : "?";
    text.remove_prefix(std::max<std::size_t>(length, 1));
  }
  return result;
}

std::string printable_lines(std::string_view text) {
  std::string result;
  for (std::size_t end = text.find('\n'); end != std::string_view::npos; end = text.find('\n')) {
    result += printable(text.substr(0, end)) + '\n';
    text.remove_prefix(end + 1);
  }
  return result + printable(text);
}

std::string array_name(const Path& input) {
  constexpr std::string_view kStart = "<array ";
  const std::string text = input.string();
  if (!text.starts_with(kStart) || !text.ends_with('>')) return {};
  return text.substr(kStart.size(), text.size() - kStart.size() - 1);
}

std::string shell_word(const Path& path) {
  std::string text = path.string();
  if (text.find_first_of(" \t\n'\"\\$`&|;<>()[]{}*?!#~") == std::string::npos) return text;
  std::string word = "'";
  for (const char c : text) word += c == '\'' ? std::string("'\\''") : std::string(1, c);
  return word + "'";
}

std::string excerpt(std::string_view text) {
  constexpr std::size_t kLength = 60;
  std::string result(text.substr(0, kLength));
  std::replace_if(
      result.begin(), result.end(), [](unsigned char c) { return c < ' ' || c == 0x7F; }, ' ');
  return printable(result) + (text.size() > kLength ? "..." : "");
}

}  // namespace imu_batch

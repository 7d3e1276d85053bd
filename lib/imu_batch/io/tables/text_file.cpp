#include "imu_batch/io/tables/text_file.hpp"

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <memory>

#include "imu_batch/support/error.hpp"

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

void refuse_other_formats(std::string_view head, const std::string& name) {
  constexpr std::array<std::pair<std::string_view, std::string_view>, 8> kSignatures{{
      {"#ROSBAG", "a ROS bag; export its topic with `rostopic echo -b FILE -p TOPIC > FILE.csv`"},
      {"\x89MCAP", "a ROS 2 bag (MCAP); export its topic as CSV"},
      {"SQLite format", "an SQLite database, such as a ROS 2 bag; export its topic as CSV"},
      {"version https://git-lfs", "a Git LFS pointer, not the data; fetch that with `git lfs pull`"},
      {"PK\x03\x04", "a zip archive or a spreadsheet workbook; unpack it, or save it as CSV"},
      {"\x1F\x8B", "a gzip archive; unpack it"},
      {"<!DOCTYPE", "a web page, not the data; download the raw file"},
      {"<html", "a web page, not the data; download the raw file"},
  }};
  for (const auto& [signature, what] : kSignatures) {
    if (head.starts_with(signature)) throw input_error("{} is {}", name, what);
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
        throw input_error("{}, line {}: longer than the limit of {} bytes", name_, line_, kMaxLineLength);
      }
      if (end == block.size()) break;
      at = end + 1;
    }
    if (line_ > most_ + 1) throw input_error("{} has more than the limit of {} lines", name_, most_);
  }

 private:
  std::string name_;
  std::size_t most_;
  std::size_t line_ = 1;
  std::size_t length_ = 0;
};

}  // namespace

std::string decode_text(std::string bytes, const std::string& name) {
  refuse_other_formats(bytes, name);
  const Encoding encoding = encoding_of(bytes);
  std::string text = encoding.width > 1 ? to_utf8(bytes, encoding) : std::move(bytes);
  std::size_t marks = 0;
  while (std::string_view(text).substr(marks).starts_with("\xEF\xBB\xBF")) marks += 3;
  text.erase(0, marks);
  if (text.ends_with('\x1A')) text.pop_back();
  for (std::size_t at = text.find('\r'); at != std::string::npos; at = text.find('\r', at + 1)) {
    if (text[at + 1] != '\n' && text[at + 1] != '\r') text[at] = '\n';
  }
  if (text.find_first_not_of(" \t\r\n") == std::string::npos) throw input_error("{} is empty", name);
  return text;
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

  LineWatch watch(name, limits.lines);
  std::string bytes;
  std::string block(4 * kMaxLineLength, 0);
  while (const std::size_t count = std::fread(block.data(), 1, block.size(), file.get())) {
    if (bytes.empty()) refuse_other_formats({block.data(), count}, name);
    if (std::max<std::uintmax_t>(unknown ? 0 : size, bytes.size() + count) > limits.bytes) {
      throw input_error("{} is larger than the limit of {} bytes", name, limits.bytes);
    }
    watch.see({block.data(), count});
    if (bytes.empty() && !unknown) bytes.reserve(size);
    bytes.append(block, 0, count);
  }
  if (std::ferror(file.get()) != 0) throw input_error("cannot read {}: {}", name, std::strerror(errno));
  return decode_text(std::move(bytes), name);
}

std::string excerpt(std::string_view text) {
  constexpr std::size_t kLength = 60;
  std::string result(text.substr(0, kLength));
  std::replace_if(
      result.begin(), result.end(), [](unsigned char c) { return c < ' ' || c == 0x7F; }, ' ');
  return text.size() > kLength ? result + "..." : result;
}

}  // namespace imu_batch

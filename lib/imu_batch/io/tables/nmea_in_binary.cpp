#include "imu_batch/io/tables/nmea_in_binary.hpp"

#include <algorithm>

namespace imu_batch {

bool is_nmea_among_binary(std::string_view bytes) {
  constexpr std::size_t kStart = std::size_t{64} << 10U;
  bytes = bytes.substr(0, kStart);
  // A bag may hold sentences too, and has other readers.
  for (const std::string_view other : {"#ROS", "\x89MCAP", "SQLite", "ULog", "PK\x03\x04"}) {
    if (bytes.starts_with(other)) return false;
  }
  if (bytes.find('\0') == std::string_view::npos) return false;
  const std::string sentences = nmea_sentences(bytes);
  return std::count(sentences.begin(), sentences.end(), '*') >= 2;
}

std::string nmea_sentences(std::string_view bytes) {
  // The standard allows 82 bytes, and precise receivers need more.
  constexpr std::size_t kLongest = 256;
  constexpr std::size_t kName = 6;
  std::string text;
  for (std::size_t at = bytes.find('$'); at != std::string_view::npos; at = bytes.find('$', at + 1)) {
    std::string_view sentence = bytes.substr(at, kLongest);
    const auto ends = [](unsigned char c) { return c < ' ' || c > '~' || c == '$'; };
    sentence = {sentence.begin(), std::find_if(sentence.begin() + 1, sentence.end(), ends)};
    const auto is_capital = [](char c) { return c >= 'A' && c <= 'Z'; };
    if (sentence.size() > kName && sentence[kName] == ',' &&
        std::all_of(sentence.begin() + 1, sentence.begin() + kName, is_capital))
      text.append(sentence) += '\n';
  }
  return text;
}

}  // namespace imu_batch

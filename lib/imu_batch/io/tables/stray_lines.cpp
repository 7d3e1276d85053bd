#include "imu_batch/io/tables/stray_lines.hpp"

#include <algorithm>

#include "imu_batch/io/tables/cells.hpp"

namespace imu_batch {
namespace {

constexpr std::string_view kCellSeparators = ",;\t|";

/// Whether a part of a note has several numbers between separators. The quote before it was then never
/// closed.
bool looks_like_row(std::string_view line) {
  constexpr int kFewestNumbers = 2;
  Cells cells;
  return std::any_of(kCellSeparators.begin(), kCellSeparators.end(), [&](char separator) {
    split_cells(line, separator, cells);
    return std::count_if(cells.begin(), cells.end(), [](std::string_view cell) {
             return parse_number(cell, true) || parse_number(cell);
           }) >= kFewestNumbers;
  });
}

/// The place of the quote that closes the cell which opens at `open`. A doubled quote stands for itself.
std::size_t closing_quote(std::string_view text, std::size_t open) {
  constexpr std::size_t kLongestNote = 4096;
  text = text.substr(0, open + kLongestNote);
  std::size_t at = text.find('"', open + 1);
  while (at != std::string_view::npos && text.substr(at).starts_with("\"\"")) at = text.find('"', at + 2);
  return at;
}

bool is_note_of_several_lines(std::string_view text, std::size_t open, std::size_t close) {
  const auto is_border = [&text](std::size_t at) {
    return at >= text.size() || text[at] == '\n' || text[at] == '\r' ||
           kCellSeparators.find(text[at]) != std::string_view::npos;
  };
  std::string_view inside = text.substr(open + 1, close - open - 1);
  if (inside.find('\n') == std::string_view::npos || !is_border(open - 1) || !is_border(close + 1))
    return false;
  while (!inside.empty()) {
    if (looks_like_row(take_line(inside))) return false;
  }
  return true;
}

}  // namespace

bool is_tools_notice(std::string_view line) {
  line = trim(line);
  return line.starts_with("A message was lost") || line.starts_with("total count") ||
         line.starts_with("WARNING: topic [") || line == "---";
}

std::string with_quoted_breaks_joined(std::string text) {
  std::size_t owed = 0;  // So many line breaks were taken out of the current row, and will follow it.
  std::size_t kept = 0;
  std::size_t copied = 0;
  const auto copy_until = [&](std::size_t end) {
    for (; copied < end; ++copied) {
      const char c = text[copied];
      for (; c == '\n' && owed > 0; --owed) text[kept++] = '\n';
      text[kept++] = c;
    }
  };
  for (std::size_t open = text.find('"'); open != std::string::npos; open = text.find('"', open + 1)) {
    const std::size_t close = closing_quote(text, open);
    if (close == std::string::npos) continue;
    if (is_note_of_several_lines(text, open, close)) {
      copy_until(open);
      for (; copied < close; ++copied) {
        if (text[copied] != '\n') text[kept++] = text[copied];
        owed += text[copied] == '\n' ? 1 : 0;
      }
    } else if (text.find('\n', open) < close) {
      continue;  // A stray quote closes nothing.
    }
    open = close;
  }
  if (copied == 0) return text;
  copy_until(text.size());
  text.resize(kept);
  return text;
}

}  // namespace imu_batch

#include "imu_batch/io/tables/cells.hpp"

#include <algorithm>
#include <array>
#include <limits>

#include "imu_batch/io/tables/plain_number.hpp"

namespace imu_batch {
namespace {

bool is_blank(char c) { return c == ' ' || c == '\t' || c == '\r'; }
bool is_digit(char c) { return c >= '0' && c <= '9'; }

/// Removes thousands marks where they cannot be the decimal mark: there are at least two, or another
/// mark follows, as in 1.000,5.
void ungroup(std::string& text) {
  for (const std::string_view mark : {",", ".", " ", "'", "\u00A0", "\u202F"}) {
    const std::size_t first = text.find(mark);
    std::size_t groups = 0;
    std::string joined = text.substr(0, first);
    std::string_view rest = std::string_view(text).substr(joined.size());
    for (; rest.starts_with(mark) && rest.size() >= mark.size() + 3; ++groups) {
      joined += rest.substr(mark.size(), 3);
      rest.remove_prefix(mark.size() + 3);
    }
    const bool is_certain =
        groups > 1 || (groups == 1 && (mark.find_first_of(",.") != 0 || rest.find_first_of(",.") == 0));
    if (!is_certain || first == 0 || first > 4 || !std::all_of(joined.begin() + 1, joined.end(), is_digit))
      continue;
    if (rest.empty() || (!is_digit(rest[0]) && !rest.starts_with(mark))) text = joined.append(rest);
  }
}

/// The spelling that std::from_chars takes; empty if the cell has a point where commas are decimal.
std::string plain_spelling(std::string_view cell, bool decimal_comma) {
  if (cell.starts_with('\'')) cell.remove_prefix(1);
  if (cell.starts_with('+') && !cell.starts_with("+-")) cell.remove_prefix(1);
  std::string text(cell);
  if (text.starts_with("\u2212")) text.replace(0, 3, "-");
  if (text.size() > 4) ungroup(text);
  if (!decimal_comma) return text;
  if (text.find('.') != std::string::npos) return {};
  std::replace(text.begin(), text.end(), ',', '.');
  return text;
}

std::optional<ExactNumber> parse_plain_exact(std::string_view text) {
  if (const auto whole = parse_whole<std::int64_t>(text); whole && *whole >= 0 && *whole < kMaxStamp)
    return ExactNumber{*whole, 0};
  const bool negative = text.starts_with('-');
  if (negative) text.remove_prefix(1);
  std::array<char, 64> digits{};
  int count = 0;
  std::optional<int> point;
  int exponent = 0;
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (is_digit(text[at]) && count < static_cast<int>(digits.size())) {
      digits[count++] = static_cast<char>(text[at] - '0');
    } else if (text[at] == '.' && !point) {
      point = count;
    } else {
      const auto power = parse_whole<std::int8_t>(plain_spelling(text.substr(at + 1), false));
      if ((text[at] != 'e' && text[at] != 'E') || !power) return std::nullopt;
      exponent = +*power;
      break;
    }
  }
  if (count == 0) return std::nullopt;
  const int units = point.value_or(count) + exponent;
  const auto digit = [&](int place) { return place >= 0 && place < count ? digits[place] : 0; };
  ExactNumber number;
  for (int place = 0; place < units; ++place) {
    if (number.whole >= kMaxStamp / 10) return std::nullopt;
    number.whole = 10 * number.whole + digit(place);
  }
  for (int place = units; place < units + 9; ++place)
    number.billionths = 10 * number.billionths + digit(place);
  if (digit(units + 9) >= 5) ++number.billionths;
  return negative ? ExactNumber{-number.whole, -number.billionths} : number;
}

}  // namespace

std::string Dialect::text() const {
  const std::string_view name = separator == ' '    ? "spaces"
                                : separator == '\t' ? "tabs"
                                : separator == ','  ? "commas"
                                : separator == ';'  ? "semicolons"
                                                    : "bars";
  return fmt::format("separated by {}{}", name, decimal_comma ? ", with decimal commas" : "");
}

std::string_view take_line(std::string_view& text) {
  const std::string_view line = text.substr(0, text.find('\n'));
  text.remove_prefix(std::min(line.size() + 1, text.size()));
  return line;
}

std::string_view trim(std::string_view text) {
  constexpr std::string_view kHardSpace = "\u00A0";
  while (!text.empty() && (is_blank(text.front()) || text.starts_with(kHardSpace))) {
    text.remove_prefix(is_blank(text.front()) ? 1 : kHardSpace.size());
  }
  while (!text.empty() && (is_blank(text.back()) || text.ends_with(kHardSpace))) {
    text.remove_suffix(is_blank(text.back()) ? 1 : kHardSpace.size());
  }
  return text;
}

std::string lower_case(std::string_view text) {
  std::string result(text);
  for (char& c : result) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return result;
}

void split_cells(std::string_view line, char separator, Cells& cells) {
  cells.clear();
  if (separator == ' ') line = trim(line);
  for (std::size_t at = 0; at <= line.size();) {
    while (at < line.size() && is_blank(line[at]) && (separator == ' ' || line[at] != separator)) ++at;
    std::size_t end = at;
    while (end < line.size() && line[end] == '"')
      end = std::min(line.find('"', end + 1), line.size() - 1) + 1;
    if (separator == ' ') {
      while (end < line.size() && !is_blank(line[end])) ++end;
    } else {
      end = std::min(line.find(separator, end), line.size());
    }
    std::string_view cell = trim(line.substr(at, end - at));
    if (cell.size() > 1 && (cell.front() == '"' || cell.front() == '\'') && cell.back() == cell.front()) {
      cell = trim(cell.substr(1, cell.size() - 2));
    }
    cells.push_back(cell);
    at = end + 1;
  }
}

std::optional<double> parse_number(std::string_view cell, bool decimal_comma) {
  if (const auto number = decimal_comma ? std::nullopt : parse_whole<double>(cell)) return number;
  if (const auto number = parse_whole<double>(plain_spelling(cell, decimal_comma))) return number;
  constexpr std::array<std::string_view, 8> kMissing = {"na",   "n/a",  "#n/a",    "#num!",
                                                        "null", "none", "1.#qnan", "-1.#ind"};
  if (std::find(kMissing.begin(), kMissing.end(), lower_case(cell)) == kMissing.end()) return std::nullopt;
  return std::numeric_limits<double>::quiet_NaN();
}

std::optional<Stamp> ExactNumber::times(Stamp unit) const {
  if (std::abs(whole) >= kMaxStamp / unit) return std::nullopt;
  return whole * unit + (billionths * unit + (billionths < 0 ? -kSecond : kSecond) / 2) / kSecond;
}

std::optional<ExactNumber> parse_exact(std::string_view cell, bool decimal_comma) {
  if (const auto number = decimal_comma ? std::nullopt : parse_plain_exact(cell)) return number;
  return parse_plain_exact(plain_spelling(cell, decimal_comma));
}

}  // namespace imu_batch

#include "imu_batch/io/tables/plain_number.hpp"

#include <cerrno>
#include <clocale>
#include <cmath>
#include <cstdlib>
#include <string>
#if __has_include(<xlocale.h>)
#include <xlocale.h>
#endif

namespace imu_batch {

std::optional<double> parse_with_strtod(std::string_view text) {
  // Unlike from_chars, strtod takes leading blanks, a plus sign and hexadecimal numbers.
  if (text.empty() || text[0] == '+' || text.find_first_of(" \t\n\v\f\rxX") != std::string_view::npos)
    return std::nullopt;
  static auto* const plain_locale = newlocale(LC_ALL_MASK, "C", nullptr);
  const std::string terminated(text);
  char* end = nullptr;
  errno = 0;
  const double value = strtod_l(terminated.c_str(), &end, plain_locale);
  const bool out_of_range = errno == ERANGE && (value == 0 || std::isinf(value));
  if (out_of_range || end != terminated.c_str() + terminated.size()) return std::nullopt;
  return value;
}

}  // namespace imu_batch

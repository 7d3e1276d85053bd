#pragma once

#include <charconv>
#include <optional>
#include <string_view>

namespace imu_batch {

/// What `parse_whole<double>` gives, by the C library, whatever the program's locale.
std::optional<double> parse_with_strtod(std::string_view text);

/// Empty unless the whole text is a number as std::from_chars takes it, and is within the type's range.
template <typename Number>
std::optional<Number> parse_whole(std::string_view text) {
  Number value{};
  const char* const last = text.data() + text.size();
  // Some releases of libc++, Apple's among them, have it for integers only.
  if constexpr (requires { std::from_chars(text.data(), last, value); }) {
    const auto [end, error] = std::from_chars(text.data(), last, value);
    if (error != std::errc{} || end != last) return std::nullopt;
    return value;
  } else {
    return parse_with_strtod(text);
  }
}

}  // namespace imu_batch

#pragma once

#include <fmt/format.h>

#include <stdexcept>
#include <string>
#include <vector>

namespace imu_batch {

/// The one exception type that the library throws. The message names the cause and the cure.
class Error : public std::runtime_error {
 public:
  /// The values are the program's exit codes.
  enum class Kind { system = 1, input = 2, estimate = 3 };

  Error(Kind kind, const std::string& message) : std::runtime_error(message), kind_(kind) {}
  [[nodiscard]] Kind kind() const { return kind_; }

 private:
  Kind kind_;
};

/// Bad usage, configuration or input.
template <typename... Args>
Error input_error(fmt::format_string<Args...> text, Args&&... args) {
  return {Error::Kind::input, fmt::format(text, std::forward<Args>(args)...)};
}

/// The input was read, but no trustworthy estimate came of it.
template <typename... Args>
Error estimate_error(fmt::format_string<Args...> text, Args&&... args) {
  return {Error::Kind::estimate, fmt::format(text, std::forward<Args>(args)...)};
}

/// The library never prints: it appends to one of these.
using Warnings = std::vector<std::string>;

}  // namespace imu_batch

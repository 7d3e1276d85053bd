#pragma once

#include <optional>
#include <string>
#include <vector>

#include "imu_batch/io/tables/text_file.hpp"

namespace imu_batch {

constexpr std::size_t kMaxYamlBytes = std::size_t{1} << 20U;
constexpr int kMaxYamlDepth = 32;

/// A leaf of a YAML document.
struct Entry {
  std::string key;                 ///< The keys that lead to it, joined by dots.
  std::vector<std::string> words;  ///< A scalar, or a list with its inner lists flattened.
  std::string place;               ///< For messages: the file and line.
};
using Entries = std::vector<Entry>;

/// Throws at bad syntax, a repeated key, or a document that is past the limits.
Entries parse_yaml(const std::string& name, std::string text);
Entries read_yaml(const Path& path);

/// From KEY=VALUE, where the value is a word or a list in brackets.
Entry parse_assignment(const std::string& assignment);

}  // namespace imu_batch

#pragma once

#include <functional>
#include <string>
#include <vector>

#include "imu_batch/config/field_map.hpp"
#include "imu_batch/geometry/geodetic.hpp"
#include "imu_batch/geometry/pose.hpp"
#include "imu_batch/io/tables/cells.hpp"
#include "imu_batch/io/tables/text_file.hpp"

/// The kinds of value that a configuration key can have.
namespace imu_batch::setting {

using Words = std::vector<std::string>;

/// Reads and prints one variable, which must outlive it.
struct Value {
  std::string rule;                       ///< Completes "must be ...".
  std::function<bool(const Words&)> set;  ///< False if the words break the rule.
  std::function<std::string()> get;       ///< As YAML. Null for a value that is only read.
};

struct Range {
  double low;
  double high;
  std::string_view words;
};
/// Squares and inverses of these numbers stay far from the ends of a double's range.
constexpr Range kPositive{1e-12, 1e9, "a positive number (1e-12 to 1e9)"};
constexpr Range kNotNegative{0, 1e9, "a number from 0 to 1e9"};

Value number(double& target, const Range& range);
/// Zero is spelled `auto`.
Value number_or_auto(double& target, const Range& range);
Value count(int& target, int most);
Value seconds(Stamp& target);
/// Of up to a second either way. Empty is spelled `auto`.
Value delay_or_auto(std::optional<Stamp>& target);
/// One number for all axes, or three.
Value per_axis(Vector3& target, const Range& range);
Value vector(Vector3& target);
/// 3x3, row by row.
Value matrix(Matrix3& target);
/// One of those that neither mirrors nor flattens.
Value gain_matrix(Matrix3& target);
/// A 4x4 matrix, row by row. Its last row may be left out.
Value pose(Pose& target);
/// Empty is spelled `auto`.
Value pose_or_auto(std::optional<Pose>& target);
/// One half of a pose, which `target` gives: three numbers in m, or roll, pitch and yaw in degrees. They are
/// only read, because the whole pose is written.
Value position_of(const std::function<Pose&()>& target);
Value angles_of(const std::function<Pose&()>& target);
/// Empty is spelled `auto`.
Value seconds_or_auto(std::optional<Stamp>& target);
/// Any one word.
Value word(std::string& target);
/// One of the two of OdometryDrift, likewise.
Value drift_or_auto(std::optional<Vector3>& target);
/// Empty is spelled `auto`.
Value place_or_auto(std::optional<Geodetic>& target);
/// A list, or one text with commas or spaces between them.
Value names(std::vector<std::string>& target);
/// One word like {x: pose.x, y: pose.y} replaces the map. Two words set one pair of it.
Value field_map(FieldMap& target);
Value path(Path& target, const Path& folder, const Words& keywords = {});

std::string quoted(std::string_view text);

/// YAML's other spellings of true and false become those words.
std::string canonical_word(std::string_view word);

template <typename T>
Value choice(T& target, const std::vector<std::pair<std::string_view, std::type_identity_t<T>>>& options) {
  std::string rule;
  for (const auto& option : options)
    rule += fmt::format("{}{}", rule.empty() ? "one of " : ", ", option.first);
  return {rule,
          [&target, options](const Words& words) {
            for (const auto& [name, value] : options) {
              if (words.size() != 1 || canonical_word(words[0]) != name) continue;
              target = value;
              return true;
            }
            return false;
          },
          [&target, options] {
            for (const auto& [name, value] : options) {
              if (value == target) return std::string(name);
            }
            return std::string();
          }};
}

inline Value flag(bool& target) { return choice(target, {{"true", true}, {"false", false}}); }
inline Value flag(std::optional<bool>& target) {
  return choice(target, {{"auto", std::nullopt}, {"true", true}, {"false", false}});
}

}  // namespace imu_batch::setting

#include "imu_batch/config/setting_values.hpp"

#include <fmt/ranges.h>

#include <algorithm>

#include "imu_batch/sensors/imu.hpp"

namespace imu_batch::setting {
namespace {

/// Empty unless all words are numbers within the range.
std::vector<double> numbers_in(const Words& words, double low, double high) {
  std::vector<double> numbers;
  for (const std::string& word : words) {
    const std::optional<double> value = parse_number(word);
    if (!value || !(*value >= low && *value <= high)) return {};
    numbers.push_back(*value);
  }
  return numbers;
}

/// Exact, and with the point that YAML 1.1 needs before an exponent.
std::string spell(double value) {
  std::string text = fmt::format("{}", value);
  if (text.find('e') != std::string::npos && text.find('.') == std::string::npos)
    text.insert(text.find('e'), ".0");
  return text;
}

std::string spell(const Vector3& v) {
  return fmt::format("[{}, {}, {}]", spell(v.x()), spell(v.y()), spell(v.z()));
}

/// Of R^T R, for a rotation that is written with two decimals.
constexpr double kRoundedRotationError = 0.02;

bool set_pose(Pose& target, const Words& words) {
  std::vector<double> numbers = numbers_in(words, -1e4, 1e4);
  if (numbers.size() == 12) numbers.insert(numbers.end(), {0, 0, 0, 1});
  if (numbers.size() != 16) return false;
  const RowMatrix<4, 4> matrix(numbers.data());
  const Matrix3 rotation = matrix.topLeftCorner<3, 3>();
  if (!(rotation.transpose() * rotation).isIdentity(kRoundedRotationError) || rotation.determinant() < 0 ||
      !matrix.row(3).isApprox(Vector<4>::UnitW().transpose(), 1e-6)) {
    return false;
  }
  target = {Quaternion(so3::nearest_rotation(rotation)), matrix.topRightCorner<3, 1>()};
  return true;
}

}  // namespace

Value number(double& target, const Range& range) {
  return {std::string(range.words),
          [&target, range](const Words& words) {
            const std::vector<double> numbers = numbers_in(words, range.low, range.high);
            if (numbers.size() == 1) target = numbers[0];
            return numbers.size() == 1;
          },
          [&target] { return spell(target); }};
}

Value number_or_auto(double& target, const Range& range) {
  const Value plain = number(target, range);
  return {"auto or " + plain.rule,
          [&target, plain](const Words& words) {
            if (words != Words{"auto"}) return plain.set(words);
            target = 0;
            return true;
          },
          [&target, plain] { return target == 0 ? std::string("auto") : plain.get(); }};
}

Value count(int& target, int most) {
  return {fmt::format("a whole number from 1 to {}", most),
          [&target, most](const Words& words) {
            const std::vector<double> numbers = numbers_in(words, 1, most);
            if (numbers.size() != 1 || numbers[0] != std::floor(numbers[0])) return false;
            target = static_cast<int>(numbers[0]);
            return true;
          },
          [&target] { return std::to_string(target); }};
}

Value seconds(Stamp& target) {
  return {"a number of seconds",
          [&target](const Words& words) {
            const std::optional<ExactNumber> exact = words.size() == 1 ? parse_exact(words[0]) : std::nullopt;
            const std::optional<Stamp> stamp = exact ? exact->times(kSecond) : std::nullopt;
            target = stamp.value_or(target);
            return stamp.has_value();
          },
          [&target] { return format_seconds(target); }};
}

Value seconds_or_auto(std::optional<Stamp>& target) {
  return {"auto or a number of seconds",
          [&target](const Words& words) {
            Stamp found = 0;
            const bool is_auto = words == Words{"auto"};
            if (!is_auto && !seconds(found).set(words)) return false;
            target = is_auto ? std::nullopt : std::optional(found);
            return true;
          },
          [&target] { return target ? format_seconds(*target) : "auto"; }};
}

Value delay_or_auto(std::optional<Stamp>& target) {
  const Value any = seconds_or_auto(target);
  return {"auto, or seconds from -1 to 1",
          [&target, any](const Words& words) {
            return any.set(words) && std::abs(target.value_or(0)) <= kSecond;
          },
          any.get};
}

Value per_axis(Vector3& target, const Range& range) {
  return {fmt::format("{}, or three as [x, y, z]", range.words),
          [&target, range](const Words& words) {
            const std::vector<double> numbers = numbers_in(words, range.low, range.high);
            if (numbers.size() == 1) target.setConstant(numbers[0]);
            if (numbers.size() == 3) target = Vector3(numbers.data());
            return numbers.size() == 1 || numbers.size() == 3;
          },
          [&target] { return target.minCoeff() == target.maxCoeff() ? spell(target.x()) : spell(target); }};
}

Value vector(Vector3& target) {
  return {"three numbers as [x, y, z]",
          [&target](const Words& words) {
            const std::vector<double> numbers = numbers_in(words, -1e4, 1e4);
            if (numbers.size() == 3) target = Vector3(numbers.data());
            return numbers.size() == 3;
          },
          [&target] { return spell(target); }};
}

Value matrix(Matrix3& target) {
  return {"a 3x3 matrix, row by row, of numbers up to 100",
          [&target](const Words& words) {
            const std::vector<double> numbers = numbers_in(words, -100, 100);
            if (numbers.size() == 9) target = RowMatrix<3, 3>(numbers.data());
            return numbers.size() == 9;
          },
          [&target] {
            return fmt::format("[{}, {}, {}]", spell(target.row(0)), spell(target.row(1)),
                               spell(target.row(2)));
          }};
}

Value gain_matrix(Matrix3& target) {
  const Value any = matrix(target);
  return {any.rule + ", with a determinant of at least 0.001",
          [&target](const Words& words) {
            Matrix3 found;
            if (!matrix(found).set(words) || found.determinant() < 1e-3) return false;
            target = found;
            return true;
          },
          any.get};
}

Value pose(Pose& target) {
  return {"a rigid transform: a 4x4 matrix, row by row, with a proper rotation and a last row of 0, 0, 0, 1",
          [&target](const Words& words) { return set_pose(target, words); },
          [&target] {
            const Matrix<4, 4> m = target.matrix();
            Words rows;
            for (int r = 0; r < 4; ++r) {
              rows.push_back(fmt::format("[{}, {}, {}, {}]", spell(m(r, 0)), spell(m(r, 1)), spell(m(r, 2)),
                                         spell(m(r, 3))));
            }
            return fmt::format("[{}]", fmt::join(rows, ", "));
          }};
}

Value pose_or_auto(std::optional<Pose>& target) {
  Pose unused;
  return {"auto or " + pose(unused).rule,
          [&target](const Words& words) {
            Pose found;
            const bool is_auto = words == Words{"auto"};
            if (!is_auto && !set_pose(found, words)) return false;
            target = is_auto ? std::nullopt : std::optional(found);
            return true;
          },
          [&target] { return target ? pose(*target).get() : std::string("auto"); }};
}

Value position_of(const std::function<Pose&()>& target) {
  return {"three numbers as [x, y, z], in m",
          [target](const Words& words) { return vector(target().position).set(words); },
          {}};
}

Value angles_of(const std::function<Pose&()>& target) {
  return {"three numbers from -360 to 360 as [roll, pitch, yaw], in degrees",
          [target](const Words& words) {
            const std::vector<double> angles = numbers_in(words, -360, 360);
            if (angles.size() == 3)
              target().rotation = so3::from_roll_pitch_yaw(kDegree * Vector3(angles.data()));
            return angles.size() == 3;
          },
          {}};
}

Value word(std::string& target) {
  return {"a name",
          [&target](const Words& words) {
            if (words.size() == 1) target = words[0];
            return words.size() == 1;
          },
          [&target] { return setting::quoted(target); }};
}

Value drift_or_auto(std::optional<Vector3>& target) {
  return {"auto or three numbers from 0 to 1000, as [in a second, over a metre, in a turn of a radian]",
          [&target](const Words& words) {
            const std::vector<double> numbers = numbers_in(words, 0, 1e3);
            if (numbers.size() != 3 && words != Words{"auto"}) return false;
            target = numbers.size() == 3 ? std::optional(Vector3(numbers.data())) : std::nullopt;
            return true;
          },
          [&target] { return target ? spell(*target) : std::string("auto"); }};
}

Value place_or_auto(std::optional<Geodetic>& target) {
  return {"auto or [latitude, longitude, height], in degrees and metres",
          [&target](const Words& words) {
            const std::vector<double> v = numbers_in(words, -1e9, 1e9);
            target = v.size() == 3 ? std::optional(Geodetic{v[0], v[1], v[2]}) : std::nullopt;
            return target ? target->is_valid() : words == Words{"auto"};
          },
          [&target] {
            return target ? spell(Vector3(target->latitude, target->longitude, target->height))
                          : std::string("auto");
          }};
}

Value names(std::vector<std::string>& target) {
  return {"a list of names",
          [&target](const Words& words) {
            target = words == Words{""} ? Words() : words;
            if (target.size() != 1) return true;
            Cells cells;
            split_cells(words[0], words[0].find(',') != std::string::npos ? ',' : ' ', cells);
            target.assign(cells.begin(), cells.end());
            return true;
          },
          [&target] {
            Words spelled;
            for (const std::string& name : target) spelled.push_back(setting::quoted(name));
            return fmt::format("[{}]", fmt::join(spelled, ", "));
          }};
}

Value field_map(FieldMap& target) {
  return {"a map from names of columns to fields, such as {x: pose.position.x}",
          [&target](const Words& words) {
            if (words.size() == 2 && !words[1].empty()) target[words[0]] = words[1];
            if (words.size() != 1) return words.empty() || (words.size() == 2 && !words[1].empty());
            const std::string& word = words[0];
            if (!word.starts_with('{') || !word.ends_with('}')) return false;
            // Not through the parser of YAML, for which the brackets of q[0] would need quotes.
            target.clear();
            Cells pairs;
            Cells parts;
            split_cells(std::string_view(word).substr(1, word.size() - 2), ',', pairs);
            std::erase(pairs, "");
            return std::all_of(pairs.begin(), pairs.end(), [&](std::string_view pair) {
              split_cells(pair, ':', parts);
              return parts.size() == 2 && !parts[0].empty() && !parts[1].empty() &&
                     target.emplace(parts[0], parts[1]).second;
            });
          },
          [&target] {
            Words pairs;
            for (const auto& [column, field] : target)
              pairs.push_back(setting::quoted(column) + ": " + setting::quoted(field));
            return fmt::format("{{{}}}", fmt::join(pairs, ", "));
          }};
}

Value path(Path& target, const Path& folder, const Words& keywords) {
  const auto names_file = [keywords](const std::string& word) {
    return !word.empty() && array_name(word).empty() &&
           std::find(keywords.begin(), keywords.end(), word) == keywords.end();
  };
  return {"a path",
          [&target, folder, keywords, names_file](const Words& words) {
            const std::string word = words.empty() ? "" : words[0];
            target = names_file(word) ? folder / word : Path(word);
            return words.size() <= 1 && (keywords.empty() || !word.empty());
          },
          [&target, names_file] {
            const std::string word = target.string();
            if (names_file(word)) return setting::quoted(std::filesystem::absolute(target).string());
            return word.empty() || !array_name(target).empty() ? setting::quoted(word) : word;
          }};
}

std::string quoted(std::string_view text) {
  std::string result = "\"";
  for (std::size_t k = 0; k < text.size(); ++k) {
    // The second block of control characters, from U+0080 to U+009F, has two bytes in UTF-8.
    const bool is_wide_control =
        text[k] == '\xC2' && k + 1 < text.size() && static_cast<unsigned char>(text[k + 1]) >> 5U == 4;
    const auto c = static_cast<unsigned char>(text[is_wide_control ? ++k : k]);
    if (c == '"' || c == '\\') result += '\\';
    result += is_wide_control        ? fmt::format("\\u{:04x}", c)
              : c < ' ' || c == 0x7F ? fmt::format("\\x{:02x}", c)
                                     : std::string(1, text[k]);
  }
  return result + '"';
}

std::string canonical_word(std::string_view word) {
  std::string lower = lower_case(word);
  if (lower == "yes" || lower == "on" || lower == "1") return "true";
  if (lower == "no" || lower == "off" || lower == "0") return "false";
  return lower;
}

}  // namespace imu_batch::setting

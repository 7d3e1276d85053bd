#include "imu_batch/io/bags/message_definition.hpp"

#include <map>

#include "imu_batch/io/bags/bag.hpp"
#include "imu_batch/io/bags/byte_stream.hpp"
#include "imu_batch/io/tables/plain_number.hpp"

namespace imu_batch {
namespace {

using Field = MessageField;

struct Primitive {
  std::string_view name;
  Field::Kind kind;
  std::size_t size;
  double divisor = 1;
};
constexpr std::array<Primitive, 19> kPrimitives{{
    {"bool", Field::Kind::unsigned_integer, 1},
    {"byte", Field::Kind::unsigned_integer, 1},
    {"char", Field::Kind::unsigned_integer, 1},
    {"uint8", Field::Kind::unsigned_integer, 1},
    {"uint16", Field::Kind::unsigned_integer, 2},
    {"uint32", Field::Kind::unsigned_integer, 4},
    {"uint64", Field::Kind::unsigned_integer, 8},
    {"int8", Field::Kind::signed_integer, 1},
    {"int16", Field::Kind::signed_integer, 2},
    {"int32", Field::Kind::signed_integer, 4},
    {"int64", Field::Kind::signed_integer, 8},
    {"float32", Field::Kind::real, 4},
    {"float64", Field::Kind::real, 8},
    {"string", Field::Kind::text, 0},
    // ROS lacks these. ArduPilot's logs have them.
    {"int16/100", Field::Kind::signed_integer, 2, 100},
    {"uint16/100", Field::Kind::unsigned_integer, 2, 100},
    {"int32/100", Field::Kind::signed_integer, 4, 100},
    {"uint32/100", Field::Kind::unsigned_integer, 4, 100},
    {"int32/1e7", Field::Kind::signed_integer, 4, 1e7},
}};

/// The types of one definition, each as the lines that declare a field.
class Definition {
 public:
  explicit Definition(const MessageDefinition& definition) {
    add("", definition.usual);
    if (!definition.text.empty()) lines_.erase(definition.type);
    add(definition.type, definition.text);
    lines_["time"] = {{"uint32", "sec"}, {"uint32", "nanosec"}};
    lines_["duration"] = {{"int32", "sec"}, {"int32", "nanosec"}};
  }

  std::vector<Field> fields_of(const std::string& type, int depth) {
    if (depth > kBagLimits.nesting)
      throw BagFault("its definition is nested deeper than the limit of {} levels", kBagLimits.nesting);
    const auto found = lines_.find(type);
    if (found == lines_.end() && depth == 1)
      throw BagFault("the bag has no definition of {}, as ROS 2's SQLite files before Iron have none",
                     excerpt(type));
    if (found == lines_.end() || found->second.empty())
      throw BagFault("its definition has no fields for {}", excerpt(type));
    std::vector<Field> fields;
    for (const auto& [declared, name] : found->second) {
      if (++fields_ > kBagLimits.fields) throw too_many_fields();
      Field& field = fields.emplace_back(Field{excerpt(name), Field::Kind::message, 0, count_of(declared)});
      const std::string_view element = declared.substr(0, declared.find_first_of("<["));
      field.is_array = declared.ends_with(']');
      const auto* const primitive =
          std::find_if(kPrimitives.begin(), kPrimitives.end(),
                       [&](const Primitive& known) { return known.name == element; });
      if (primitive == kPrimitives.end()) {
        field.fields = fields_of(full_name(element, type), depth + 1);
      } else {
        std::tie(field.kind, field.size, field.divisor) =
            std::tie(primitive->kind, primitive->size, primitive->divisor);
      }
    }
    return fields;
  }

 private:
  void add(std::string type, std::string_view text) {
    while (!text.empty()) {
      std::string_view line = take_line(text);
      line = trim(line.substr(0, line.find('#')));
      if (line.starts_with("MSG:")) {
        type = plain_type_name(trim(line.substr(4)));
        lines_[type].clear();
      } else if (const std::size_t blank = line.find_first_of(" \t"); blank != std::string_view::npos) {
        const std::string_view rest = trim(line.substr(blank));
        const std::string_view name = rest.substr(0, rest.find_first_of(" \t="));
        const bool is_constant = trim(rest.substr(name.size())).starts_with('=');
        if (!is_constant) lines_[type].push_back({line.substr(0, blank), name});
      }
      if (lines_.size() > kBagLimits.fields || lines_[type].size() > kBagLimits.fields)
        throw too_many_fields();
    }
  }

  static BagFault too_many_fields() {
    return BagFault("its definition has more than the limit of {} fields", kBagLimits.fields);
  }

  static std::optional<std::size_t> count_of(std::string_view declared) {
    const std::size_t open = declared.find('[');
    if (open == std::string_view::npos) return 1;
    const std::string_view inside = declared.substr(open + 1, declared.size() - open - 2);
    if (declared.ends_with(']') && (inside.empty() || inside.starts_with("<="))) return std::nullopt;
    const auto count = parse_whole<std::uint32_t>(inside);
    if (!declared.ends_with(']') || count.value_or(0) == 0)
      throw BagFault("'{}' in its definition is no type", excerpt(declared));
    return *count;
  }

  static std::string full_name(std::string_view element, const std::string& owner) {
    if (element == "Header") return "std_msgs/Header";
    if (element == "time" || element == "duration" || element.find('/') != std::string_view::npos)
      return plain_type_name(element);
    return owner.substr(0, owner.find('/') + 1) + std::string(element);
  }

  std::map<std::string, std::vector<std::pair<std::string_view, std::string_view>>> lines_;
  std::size_t fields_ = 0;
};

}  // namespace

std::string plain_type_name(std::string_view type) {
  std::string name(type);
  if (const std::size_t at = name.find("/msg/"); at != std::string::npos) name.erase(at, 4);
  return name;
}

std::vector<MessageField> fields_of(const MessageDefinition& definition) {
  return Definition(definition).fields_of(definition.type, 1);
}

}  // namespace imu_batch

#include "imu_batch/io/bags/message_layout.hpp"

#include <bit>
#include <map>

#include "imu_batch/io/bags/byte_stream.hpp"
#include "imu_batch/io/tables/plain_number.hpp"

namespace imu_batch {
namespace {

using Field = MessageLayout::Field;

struct Primitive {
  std::string_view name;
  Field::Kind kind;
  std::size_t size;
};
constexpr std::array<Primitive, 14> kPrimitives{{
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
}};

/// The types of one definition, each as the lines that declare a field.
class Definition {
 public:
  Definition(std::string type, std::string_view text) {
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
    lines_["time"] = {{"uint32", "sec"}, {"uint32", "nanosec"}};
    lines_["duration"] = {{"int32", "sec"}, {"int32", "nanosec"}};
  }

  std::vector<Field> fields_of(const std::string& type, int depth) {
    if (depth > kBagLimits.nesting)
      throw BagFault("its definition is nested deeper than the limit of {} levels", kBagLimits.nesting);
    const auto found = lines_.find(type);
    if (found == lines_.end() || found->second.empty())
      throw BagFault("its definition has no fields for {}", excerpt(type));
    std::vector<Field> fields;
    for (const auto& [declared, name] : found->second) {
      if (++fields_ > kBagLimits.fields) throw too_many_fields();
      Field& field = fields.emplace_back(Field{excerpt(name), Field::Kind::message, 0, count_of(declared)});
      const std::string_view element = declared.substr(0, declared.find_first_of("<["));
      const auto* const primitive =
          std::find_if(kPrimitives.begin(), kPrimitives.end(),
                       [&](const Primitive& known) { return known.name == element; });
      if (primitive == kPrimitives.end()) {
        field.fields = fields_of(full_name(element, type), depth + 1);
      } else {
        std::tie(field.kind, field.size) = std::pair(primitive->kind, primitive->size);
      }
    }
    return fields;
  }

 private:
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

/// Null if there is none, or if the way there leads through an array.
Field* field_at(Field& owner, std::string_view path) {
  const std::string_view name = path.substr(0, path.find('.'));
  for (Field& field : owner.fields) {
    if (field.name != name) continue;
    if (name.size() == path.size()) return &field;
    return field.count == 1 ? field_at(field, path.substr(name.size() + 1)) : nullptr;
  }
  return nullptr;
}

}  // namespace

std::string plain_type_name(std::string_view type) {
  std::string name(type);
  if (const std::size_t at = name.find("/msg/"); at != std::string::npos) name.erase(at, 4);
  return name;
}

/// ROS 1 packs its fields, in little-endian order. CDR starts with four bytes that give the order, puts each
/// number at a multiple of its size from there, and ends a string with a zero.
class MessageLayout::Decoder {
 public:
  Decoder(std::string_view message, MessageEncoding encoding, FieldValues& values,
          const std::function<void(const FieldValues&)>& use)
      : bytes_(message), is_cdr_(encoding == MessageEncoding::cdr), values_(values), use_(use) {
    if (!is_cdr_) return;
    const std::string_view head = take(4, 1);
    if (head[0] != 0 || (head[1] != 0 && head[1] != 1)) throw BagFault("it is not in plain CDR");
    is_big_endian_ = head[1] == 0;
    bytes_.remove_prefix(std::exchange(at_, 0));
  }

  void read(const Field& field) {
    const std::size_t count = field.count ? *field.count : integer(4);
    if (field.size > 0 && !field.slot) {
      if (count > 0) take(count * field.size, field.size);
      return;
    }
    // Each element takes at least a byte, so this ends with the message.
    for (std::size_t k = 0; k < count; ++k) {
      if (field.size > 0 && field.slot) values_.numbers[*field.slot + k] = number(field);
      if (field.kind == Field::Kind::text) read_text(field);
      for (const Field& inner : field.fields) read(inner);
      if (field.is_list) use_(values_);
    }
  }

  void finish() const {
    // Some writers of CDR leave more padding than its rules ask for.
    if (!is_cdr_ && at_ < bytes_.size()) throw BagFault("it is longer than its definition says");
  }

 private:
  std::string_view take(std::size_t size, std::size_t alignment) {
    const std::size_t first = is_cdr_ ? (at_ + alignment - 1) & ~(alignment - 1) : at_;
    if (first > bytes_.size() || size > bytes_.size() - first)
      throw BagFault("it is shorter than its definition says");
    at_ = first + size;
    return bytes_.substr(first, size);
  }

  std::uint64_t integer(std::size_t size) {
    const std::string_view bytes = take(size, size);
    std::uint64_t value = 0;
    for (std::size_t k = 0; k < size; ++k)
      value = value << 8U | static_cast<unsigned char>(bytes[is_big_endian_ ? k : size - 1 - k]);
    return value;
  }

  double number(const Field& field) {
    const std::uint64_t bits = integer(field.size);
    if (field.kind == Field::Kind::real)
      return field.size == 8 ? std::bit_cast<double>(bits)
                             : std::bit_cast<float>(static_cast<std::uint32_t>(bits));
    if (field.kind == Field::Kind::unsigned_integer) return static_cast<double>(bits);
    const std::size_t unused = 64 - 8 * field.size;
    return static_cast<double>(static_cast<std::int64_t>(bits << unused) >> unused);
  }

  void read_text(const Field& field) {
    std::string_view text = take(integer(4), 1);
    if (is_cdr_ && text.ends_with('\0')) text.remove_suffix(1);
    if (field.slot) values_.texts[*field.slot] = text;
  }

  std::string_view bytes_;
  std::size_t at_ = 0;
  bool is_cdr_;
  bool is_big_endian_ = false;
  FieldValues& values_;
  const std::function<void(const FieldValues&)>& use_;
};

MessageLayout::MessageLayout(const std::string& type, std::string_view definition, MessageEncoding encoding,
                             std::span<const WantedField> wanted, const std::string& list)
    : encoding_(encoding),
      root_{{}, Field::Kind::message, 0, 1, Definition(type, definition).fields_of(type, 1)} {
  Field* const owner = list.empty() ? &root_ : field_at(root_, list);
  if (owner == nullptr) throw BagFault("its definition lacks {}", list);
  owner->is_list = true;
  for (const auto& [path, count] : wanted) {
    Field* const field = field_at(*owner, path);
    const bool is_text = count == 0;
    if (field == nullptr || field->count != std::max<std::size_t>(count, 1) ||
        (is_text ? field->kind != Field::Kind::text : field->size == 0))
      throw BagFault("its definition lacks the usual {}", path);
    field->slot = is_text ? values_.texts.size() : values_.numbers.size();
    values_.numbers.resize(values_.numbers.size() + count);
    if (is_text) values_.texts.emplace_back();
  }
}

void MessageLayout::decode(std::string_view message, const std::function<void(const FieldValues&)>& use) {
  Decoder decoder(message, encoding_, values_, use);
  decoder.read(root_);
  decoder.finish();
}

}  // namespace imu_batch

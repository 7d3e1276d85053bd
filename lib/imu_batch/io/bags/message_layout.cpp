#include "imu_batch/io/bags/message_layout.hpp"

#include <bit>

#include "imu_batch/io/bags/bag.hpp"
#include "imu_batch/io/tables/plain_number.hpp"

namespace imu_batch {
namespace {

using Field = MessageField;

void add_paths(const Field& owner, const std::string& prefix, std::vector<std::string>& paths) {
  for (const Field& field : owner.fields) {
    std::string path = prefix + field.name;
    if (field.is_array) path += field.count ? fmt::format("[0..{}]", *field.count - 1) : "[]";
    add_paths(field, path + ".", paths);
    if (field.fields.empty() && !field.name.starts_with("_padding")) paths.push_back(std::move(path));
  }
}

}  // namespace

/// ROS 1 packs its fields, in little-endian order. CDR starts with four bytes that give its version and the
/// order, puts each number at a multiple of its size from there, and ends a string with a zero. Its version 2
/// aligns to four bytes at most, and puts a length in bytes before each array of anything but numbers.
class MessageLayout::Decoder {
 public:
  Decoder(std::string_view message, MessageEncoding encoding, std::vector<FieldValues>& slots)
      : bytes_(message), is_cdr_(encoding == MessageEncoding::cdr), slots_(slots) {
    if (!is_cdr_) return;
    const auto form = from_little_endian<std::uint16_t>(take(4, 1));
    constexpr unsigned kPlain = 0;
    constexpr unsigned kPlainVersion2 = 3;
    constexpr unsigned kLastKnown = 5;
    // The second byte has the kind, times two, plus one for little-endian order.
    const unsigned kind = form >> 9U;
    if ((form & 0xFFU) != 0 || kind > kLastKnown) throw BagFault("it is not in plain CDR");
    if (kind != kPlain && kind != kPlainVersion2)
      throw UnreadEncoding(
          "it is in CDR with lengths or numbers before its members, and only plain CDR is read");
    is_version_2_ = kind == kPlainVersion2;
    is_big_endian_ = (form & 0x100U) == 0;
    bytes_.remove_prefix(std::exchange(at_, 0));
  }

  void read(const Field& field) {
    if (is_version_2_ && field.is_array && field.size == 0) take(4, 4);
    const std::size_t count = field.count ? *field.count : integer(4);
    if (field.size > 0 && !field.slot) {
      if (count > 0) take(count * field.size, field.size);
      return;
    }
    // Each element takes at least a byte, so this ends with the message.
    for (std::size_t k = 0; k < count; ++k) {
      if (field.size > 0 && field.slot) slots_[*field.slot].numbers.push_back(number(field) / field.divisor);
      if (field.kind == Field::Kind::text) read_text(field);
      for (const Field& inner : field.fields) read(inner);
    }
  }

  void finish() const {
    // Some writers of CDR leave more padding than its rules ask for.
    if (!is_cdr_ && at_ < bytes_.size()) throw BagFault("it is longer than its definition says");
  }

 private:
  std::string_view take(std::size_t size, std::size_t alignment) {
    if (is_version_2_) alignment = std::min<std::size_t>(alignment, 4);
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
    if (field.slot) slots_[*field.slot].texts.push_back(text);
  }

  std::string_view bytes_;
  std::size_t at_ = 0;
  bool is_cdr_;
  bool is_big_endian_ = false;
  bool is_version_2_ = false;
  std::vector<FieldValues>& slots_;
};

MessageLayout::MessageLayout(const MessageDefinition& definition, MessageEncoding encoding,
                             std::span<const WantedField> wanted)
    : encoding_(encoding),
      root_{{}, Field::Kind::message, 0, 1, false, 1, fields_of(definition)},
      row_{std::vector<double>(wanted.size()), std::vector<std::string_view>(wanted.size())} {
  Cells paths;
  for (const WantedField& field : wanted) {
    split_cells(field.path, '|', paths);
    std::optional<Pick> pick;
    for (auto path = paths.begin(); !pick && path != paths.end(); ++path)
      pick = path->empty() ? Pick{} : pick_of(*path, field.kind);
    const bool is_users = field.kind == WantedField::Kind::either;
    if (!pick) throw BagFault("its definition lacks {}{}", is_users ? "" : "the usual ", excerpt(paths[0]));
    picks_.push_back(*pick);
  }
}

std::optional<MessageLayout::Pick> MessageLayout::pick_of(std::string_view path, WantedField::Kind kind) {
  Pick pick;
  if (const std::size_t star = path.find('*'); star != std::string_view::npos) {
    pick.factor = parse_number(trim(path.substr(star + 1))).value_or(0);
    path = trim(path.substr(0, star));
  }
  if (!std::isnormal(pick.factor)) return std::nullopt;
  Cells steps;
  split_cells(path, '.', steps);
  Field* field = &root_;
  bool is_in_array = false;
  for (const std::string_view step : steps) {
    const std::string_view name = step.substr(0, step.find('['));
    const auto found = std::find_if(field->fields.begin(), field->fields.end(),
                                    [name](const Field& inner) { return inner.name == name; });
    if (found == field->fields.end() || found->is_array != step.ends_with(']')) return std::nullopt;
    field = &*found;
    if (!field->is_array) continue;
    const std::string_view inside = step.substr(name.size() + 1, step.size() - name.size() - 2);
    const std::optional<std::uint32_t> index = inside.empty() ? 0 : parse_whole<std::uint32_t>(inside);
    // Within another array, only a fixed length tells where an element lies, and the rows are the outer
    // one's.
    const std::size_t count = field->count.value_or(kBagLimits.held_record);
    if (!index || *index >= count || (is_in_array && (!field->count || inside.empty()))) return std::nullopt;
    pick.first = pick.first * count + *index;
    pick.stride = inside.empty() ? 1 : pick.stride * count;
    if (std::max(pick.first, pick.stride) > kBagLimits.held_record) return std::nullopt;
    is_in_array = true;
  }
  const bool is_text = field->kind == Field::Kind::text;
  if (field->kind == Field::Kind::message ||
      kind == (is_text ? WantedField::Kind::number : WantedField::Kind::text))
    return std::nullopt;
  if (!field->slot) {
    field->slot = slots_.size();
    slots_.emplace_back();
  }
  pick.slot = field->slot;
  return pick;
}

void MessageLayout::decode(std::string_view message, const std::function<void(const FieldValues&)>& use) {
  for (FieldValues& slot : slots_) {
    slot.numbers.clear();
    slot.texts.clear();
  }
  Decoder decoder(message, encoding_, slots_);
  decoder.read(root_);
  decoder.finish();

  // The longest array gives the rows, and a shorter one leaves values missing.
  std::optional<std::size_t> rows;
  for (const Pick& pick : picks_) {
    if (!pick.slot || pick.stride == 0) continue;
    const FieldValues& slot = slots_[*pick.slot];
    rows = std::max(rows.value_or(0), (slot.numbers.size() + slot.texts.size()) / pick.stride);
  }
  const FieldValues none;
  for (std::size_t row = 0; row < rows.value_or(1); ++row) {
    for (std::size_t k = 0; k < picks_.size(); ++k) {
      const Pick& pick = picks_[k];
      const FieldValues& slot = pick.slot ? slots_[*pick.slot] : none;
      const std::size_t at = pick.first + row * pick.stride;
      row_.numbers[k] = at < slot.numbers.size() ? pick.factor * slot.numbers[at]
                                                 : std::numeric_limits<double>::quiet_NaN();
      row_.texts[k] = at < slot.texts.size() ? slot.texts[at] : "";
    }
    use(row_);
  }
}

std::vector<std::string> MessageLayout::paths() const {
  std::vector<std::string> found;
  add_paths(root_, "", found);
  return found;
}

}  // namespace imu_batch

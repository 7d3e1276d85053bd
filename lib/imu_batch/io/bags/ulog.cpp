// PX4's ULog, after its specification "ULog File Format". Sixteen bytes of header are followed by messages,
// each with its length in two bytes and its kind in one. F defines a format, A subscribes a number to one,
// and D has that number and the fields.

#include "imu_batch/io/bags/log_frames.hpp"
#include "imu_batch/io/tables/plain_number.hpp"

namespace imu_batch {
namespace {

constexpr std::size_t kULogHeader = 16;
constexpr std::size_t kULogHead = 3;
constexpr std::size_t kLongestULogMessage = 65'535;
constexpr std::string_view kULogSync = "\x2F\x73\x13\x20\x25\x0C\xBB\x12";

struct ULogPrimitive {
  std::string_view name;
  std::string_view in_ros;
  std::size_t size;
};
constexpr std::array<ULogPrimitive, 12> kULogPrimitives{{
    {"int8_t", "int8", 1},
    {"uint8_t", "uint8", 1},
    {"int16_t", "int16", 2},
    {"uint16_t", "uint16", 2},
    {"int32_t", "int32", 4},
    {"uint32_t", "uint32", 4},
    {"int64_t", "int64", 8},
    {"uint64_t", "uint64", 8},
    {"float", "float32", 4},
    {"double", "float64", 8},
    {"bool", "bool", 1},
    {"char", "char", 1},
}};

using ULogFormats = std::map<std::string, std::string, std::less<>>;

/// A format as a definition in the .msg language, and the sizes that its messages may have.
class ULogType {
 public:
  /// Throws a BagFault if it is not valid, or is past a limit.
  ULogType(const ULogFormats& formats, std::string_view name) : formats_(formats) {
    padded_size = add_fields(name, 1, definition);
    definition += nested_;
  }

  std::string definition;
  std::size_t size = 0;  ///< Without the padding at its end, which need not be logged.
  std::size_t padded_size = 0;
  std::optional<std::size_t> timestamp;  ///< Where it lies, if it has the usual eight bytes.

 private:
  /// Returns the size of the format.
  std::size_t add_fields(std::string_view format, int depth, std::string& text) {
    if (depth > kBagLimits.nesting)
      throw BagFault("its definition is nested deeper than the limit of {} levels", kBagLimits.nesting);
    const auto found = formats_.find(format);
    if (found == formats_.end()) throw BagFault("the log has no format '{}'", excerpt(format));
    Cells fields;
    split_cells(found->second, ';', fields);
    std::erase(fields, "");
    std::size_t offset = 0;
    std::string lines;
    for (const std::string_view field : fields) {
      const std::string_view declared = field.substr(0, field.find(' '));
      const std::string_view name = trim(field.substr(declared.size()));
      if (depth == 1 && field == "uint64_t timestamp") timestamp = offset;
      offset += add_field(declared, name, depth, lines);
      if (offset > kLongestULogMessage) throw BagFault("its format is longer than a message can be");
      if (depth == 1 && name.starts_with("_padding")) continue;
      text += std::exchange(lines, {});
      if (depth == 1) size = offset;
    }
    return offset;
  }

  std::size_t add_field(std::string_view declared, std::string_view name, int depth, std::string& lines) {
    if (++fields_ > kBagLimits.fields)
      throw BagFault("its definition has more than the limit of {} fields", kBagLimits.fields);
    const std::string_view element = declared.substr(0, declared.find('['));
    const std::string_view brackets = declared.substr(element.size());
    const std::optional<std::uint16_t> count =
        brackets.empty() ? 1 : parse_whole<std::uint16_t>(brackets.substr(1, brackets.size() - 2));
    if (!count || name.empty()) throw BagFault("'{}' in its format is no type", excerpt(declared));
    const auto* const primitive =
        std::find_if(kULogPrimitives.begin(), kULogPrimitives.end(),
                     [&](const ULogPrimitive& known) { return known.name == element; });
    const bool is_primitive = primitive != kULogPrimitives.end();
    const std::string type = is_primitive ? std::string(primitive->in_ros) : "px4/" + excerpt(element);
    if (*count > 0) lines += fmt::format("{}{} {}\n", type, brackets, excerpt(name));
    if (is_primitive) return *count * primitive->size;
    std::string inner = fmt::format("MSG: {}\n", type);
    const std::size_t inner_size = add_fields(element, depth + 1, inner);
    nested_ += inner;
    return *count * inner_size;
  }

  const ULogFormats& formats_;
  std::string nested_;
  std::size_t fields_ = 0;
};

class ULogReader final : public LogFormat {
 public:
  explicit ULogReader(Collector& collector) : collector_(collector) {}

  [[nodiscard]] LogFrame frame_of(std::string_view bytes) const override {
    if (bytes.size() < kULogHead + 2) return {kULogHead + 2};
    const std::size_t size = from_little_endian<std::uint16_t>(bytes);
    const char kind = bytes[2];
    const std::string_view body = bytes.substr(kULogHead, size);
    const auto frame_if = [size](bool fits, bool is_certain) {
      return LogFrame{fits ? kULogHead + size : 0, is_certain};
    };
    if (kind == 'S') return frame_if(size == kULogSync.size() && kULogSync.starts_with(body), true);
    if (has_usual_start(kind, size, body)) return frame_if(true, true);
    // Later versions may add kinds. A long one is more likely garbage, behind which sound messages would be
    // lost.
    constexpr std::size_t kLongestOther = 4096;
    if (kind != 'D') return frame_if(kind >= 'A' && kind <= 'Z' && size > 0 && size <= kLongestOther, false);
    const Subscription* subscription = size < 2 ? nullptr : subscription_of(body);
    if (subscription == nullptr) return {};
    if (subscription->size == 0) return frame_if(true, false);
    return frame_if(size - 2 >= subscription->size && size - 2 <= subscription->padded_size, true);
  }

  void declare(std::string_view message) override {
    const std::string_view body = message.substr(kULogHead);
    if (message[2] == 'F') add_format(body);
    if (message[2] == 'A' && has_usual_start('A', body.size(), body)) subscribe(body);
  }

  bool take(std::string_view message) override {
    const char kind = message[2];
    const std::string_view body = message.substr(kULogHead);
    if (std::exchange(is_first_, false) && kind == 'B') check_flags(body);
    return kind != 'D' || add_data(body);
  }

 private:
  struct Subscription {
    std::size_t size = 0;  ///< Zero if its format is lost or not valid.
    std::size_t padded_size = 0;
    std::optional<std::size_t> timestamp{};
  };

  /// Whether a message of a known kind starts as it should.
  static bool has_usual_start(char kind, std::size_t size, std::string_view body) {
    const auto is_name_at = [&body](std::size_t at) {
      const std::string_view name = body.substr(std::min(at, body.size()), 3);
      return !name.empty() && std::all_of(name.begin(), name.end(), [](unsigned char c) {
        return c < 0x80 && (std::isalnum(c) != 0 || c == '_' || c == ':');
      });
    };
    if (kind == 'F') return is_name_at(0);
    if (kind == 'O' || kind == 'R') return size == 2;
    // A text, after its level as a digit.
    if (kind == 'L' || kind == 'C')
      return size > 8 && size <= kBagLimits.name && body[0] >= '0' && body[0] <= '7';
    if (kind == 'A') return size <= kBagLimits.name && is_name_at(3);
    // I and P start with the length of a key, and then the key. M and Q have one more byte before that
    // length.
    if (kind == 'I' || kind == 'P') return is_name_at(1) && static_cast<unsigned char>(body[0]) < size;
    if (kind == 'M' || kind == 'Q') return is_name_at(2) && static_cast<unsigned char>(body[1]) < size;
    return false;
  }

  static void check_flags(std::string_view body) {
    // The lowest incompatible bit says that data were appended, perhaps after a torn message. They are read
    // as any messages after a corrupt stretch are.
    if (body.size() >= 16 && from_little_endian<std::uint64_t>(body.substr(8)) > 1)
      throw BagFault("its flags say that it has a change of format that this release cannot read");
  }

  [[nodiscard]] const Subscription* subscription_of(std::string_view body) const {
    const std::size_t id = from_little_endian<std::uint16_t>(body);
    return id < subscriptions_.size() && subscriptions_[id] ? &*subscriptions_[id] : nullptr;
  }

  void add_format(std::string_view body) {
    const std::size_t colon = body.find(':');
    if (colon == std::string_view::npos) return;
    formats_.emplace(body.substr(0, colon), body.substr(colon + 1));
    count_definition(body.size());
  }

  void count_definition(std::size_t size) {
    // About what a map's entry takes.
    constexpr std::size_t kOverhead = 128;
    defined_ += size + kOverhead;
    if (defined_ > kBagLimits.definitions)
      throw BagFault("the definitions have more than the limit of {} bytes", kBagLimits.definitions);
  }

  void subscribe(std::string_view body) {
    const int instance = static_cast<unsigned char>(body[0]);
    const auto id = from_little_endian<std::uint16_t>(body.substr(1));
    const std::string name(body.substr(3));
    if (subscription_of(body.substr(1)) != nullptr) return;
    subscriptions_.resize(std::max<std::size_t>(subscriptions_.size(), id + 1U));
    Subscription& subscription = subscriptions_[id].emplace();
    std::string definition;
    std::string problem;
    try {
      ULogType type(formats_, name);
      subscription = {type.size, type.padded_size, type.timestamp};
      definition = std::move(type.definition);
    } catch (const BagFault& fault) {
      problem = fault.what();
    }
    count_definition(definition.size());
    const std::string topic = instance_topic(name, instance);
    collector_.add_channel(id, {topic, "px4/" + name, kLogEncoding, definition, instance, problem});
  }

  bool add_data(std::string_view body) {
    const Subscription& subscription = *subscription_of(body);
    const std::string_view data = body.substr(2, subscription.size);
    if (subscription.timestamp) {
      const auto microseconds = from_little_endian<std::uint64_t>(data.substr(*subscription.timestamp));
      if (microseconds >= static_cast<std::uint64_t>(kMaxStamp) / 1000) return false;
      now_ = 1000 * static_cast<Stamp>(microseconds);
    }
    MemoryStream bytes(data);
    collector_.add_message(from_little_endian<std::uint16_t>(body), now_, bytes, data.size());
    return true;
  }

  Collector& collector_;
  ULogFormats formats_;
  std::vector<std::optional<Subscription>> subscriptions_;
  std::size_t defined_ = 0;
  Stamp now_ = 0;
  bool is_first_ = true;
};

}  // namespace

void read_ulog(const BagFile& file, Collector& collector) {
  collector.start_file("PX4's ULog");
  file.bytes.skip(kULogHeader);
  ULogReader reader(collector);
  read_log_frames(file, reader, collector);
}

}  // namespace imu_batch

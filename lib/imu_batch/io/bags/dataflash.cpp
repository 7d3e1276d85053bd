// ArduPilot's DataFlash, after the notes of its logger. Each message starts with two fixed bytes and the
// number of its type. A message of the type FMT gives another its length, its name, a letter for the type of
// each field, and the fields' names.

#include "imu_batch/io/bags/fix_rows.hpp"
#include "imu_batch/io/bags/log_frames.hpp"
#include "imu_batch/io/tables/pose_rows.hpp"

namespace imu_batch {
namespace {

constexpr std::size_t kDataFlashHead = 3;
constexpr unsigned char kFormatType = 0x80;
constexpr std::size_t kFormatSize = 89;
constexpr int kMostInstances = 256;

struct DataFlashLetter {
  char letter;
  std::string_view in_ros;
  std::size_t size;
};
/// The last has half precision, which is passed over as bytes.
constexpr std::array<DataFlashLetter, 21> kDataFlashLetters{{
    {'a', "int16[32]", 64}, {'b', "int8", 1},      {'B', "uint8", 1},      {'M', "uint8", 1},
    {'h', "int16", 2},      {'H', "uint16", 2},    {'i', "int32", 4},      {'I', "uint32", 4},
    {'q', "int64", 8},      {'Q', "uint64", 8},    {'f', "float32", 4},    {'d', "float64", 8},
    {'n', "char[4]", 4},    {'N', "char[16]", 16}, {'Z', "char[64]", 64},  {'c', "int16/100", 2},
    {'C', "uint16/100", 2}, {'e', "int32/100", 4}, {'E', "uint32/100", 4}, {'L', "int32/1e7", 4},
    {'g', "uint8[2]", 2},
}};

/// What a FMT message says of a type.
class DataFlashType {
 public:
  /// From that message's fields after the number of the type.
  explicit DataFlashType(std::string_view body)
      : size(static_cast<unsigned char>(body[0])), name(excerpt(text_in(body.substr(1, 4)))) {
    const std::string_view letters = text_in(body.substr(5, 16));
    Cells labels;
    split_cells(text_in(body.substr(21, 64)), ',', labels);
    std::size_t offset = 0;
    for (std::size_t k = 0; k < letters.size(); ++k) {
      const auto* const type =
          std::find_if(kDataFlashLetters.begin(), kDataFlashLetters.end(),
                       [&](const DataFlashLetter& known) { return known.letter == letters[k]; });
      if (type == kDataFlashLetters.end()) break;
      // The names may have been cut off at their 64 bytes.
      const std::string label = k < labels.size() && !labels[k].empty() ? excerpt(labels[k]) : "_padding";
      fields_.push_back({label, letters[k], offset});
      definition += fmt::format("{} {}\n", type->in_ros, label);
      offset += type->size;
    }
    if (fields_.size() < letters.size() || kDataFlashHead + offset != size) {
      problem = fmt::format("its format '{}' does not fit its length of {} bytes", excerpt(letters), size);
      fields_.clear();
      definition.clear();
    }
    find_stamp_and_instance();
  }

  /// In ns since the autopilot started. Empty if it has none, and negative if it is out of range.
  [[nodiscard]] std::optional<Stamp> stamp_of(std::string_view data) const {
    if (!stamp_) return std::nullopt;
    if (stamp_->letter == 'I')
      return kMillisecond * from_little_endian<std::uint32_t>(data.substr(stamp_->offset));
    const auto microseconds = from_little_endian<std::uint64_t>(data.substr(stamp_->offset));
    return microseconds < static_cast<std::uint64_t>(kMaxStamp) / 1000
               ? 1000 * static_cast<Stamp>(microseconds)
               : -1;
  }
  [[nodiscard]] int instance_of(std::string_view data) const {
    return instance_ ? static_cast<unsigned char>(data[instance_->offset]) : 0;
  }

  std::size_t size;
  std::string name;
  std::string definition;
  std::string problem;

 private:
  struct Field {
    std::string label;
    char letter;
    std::size_t offset;
  };

  static std::string_view text_in(std::string_view padded) { return padded.substr(0, padded.find('\0')); }

  [[nodiscard]] std::optional<Field> field(char letter,
                                           std::initializer_list<std::string_view> labels) const {
    for (const std::string_view label : labels) {
      for (const Field& own : fields_) {
        if (own.letter == letter && own.label == label) return own;
      }
    }
    return std::nullopt;
  }

  void find_stamp_and_instance() {
    // The time at which a reading was taken is preferred to that at which it was logged. In the oldest GPS,
    // TimeMS is the receiver's time, and T the autopilot's.
    stamp_ = field('I', {"CTimeMS"});
    if (!stamp_) stamp_ = field('Q', {"SampleUS", "TimeUS"});
    if (!stamp_) stamp_ = name.starts_with("GPS") ? field('I', {"T"}) : field('I', {"TimeMS"});
    instance_ = field('B', {"I", "Instance", "Inst", "C", "IMU"});
    if (!stamp_ && problem.empty()) problem = "it has no time of the autopilot, such as TimeUS or TimeMS";
  }

  std::vector<Field> fields_;
  std::optional<Field> stamp_;
  std::optional<Field> instance_;
};

class DataFlashReader final : public LogFormat {
 public:
  explicit DataFlashReader(Collector& collector)
      : collector_(collector), is_declared_(types_.size() * kMostInstances) {}

  [[nodiscard]] LogFrame frame_of(std::string_view bytes) const override {
    if (bytes[0] != kDataFlashMagic[0] || (bytes.size() > 1 && bytes[1] != kDataFlashMagic[1])) return {};
    if (bytes.size() < kDataFlashHead) return {kDataFlashHead};
    const auto number = static_cast<unsigned char>(bytes[2]);
    return {number == kFormatType ? kFormatSize : types_[number] ? types_[number]->size : 0};
  }

  void declare(std::string_view message) override {
    if (static_cast<unsigned char>(message[2]) != kFormatType) return;
    std::optional<DataFlashType>& type = types_[static_cast<unsigned char>(message[3])];
    if (!type && static_cast<unsigned char>(message[4]) >= kDataFlashHead) type.emplace(message.substr(4));
  }

  bool take(std::string_view message) override {
    const auto number = static_cast<unsigned char>(message[2]);
    if (number == kFormatType) return true;
    const DataFlashType& type = *types_[number];
    const std::string_view data = message.substr(kDataFlashHead);
    const Stamp stamp = type.stamp_of(data).value_or(now_);
    if (stamp < 0) return false;
    const int instance = type.instance_of(data);
    const int id = number * kMostInstances + instance;
    if (!is_declared_[id]) {
      is_declared_[id] = true;
      collector_.add_channel(id, {instance_topic(type.name, instance), "ardupilot/" + type.name, kLogEncoding,
                                  type.definition, instance, type.problem});
    }
    MemoryStream bytes(data);
    collector_.add_message(id, now_ = stamp, bytes, data.size());
    return true;
  }

 private:
  Collector& collector_;
  std::array<std::optional<DataFlashType>, 256> types_;
  std::vector<bool> is_declared_;
  Stamp now_ = 0;
};

/// Each fix takes the horizontal and vertical sigma that were logged nearest to it.
void join_sigmas(const Rows& sigmas, Rows& fixes) {
  constexpr Stamp kFurthest = kSecond;
  for (std::size_t i = 0; i < fixes.size() && sigmas.size() > 0; ++i) {
    const auto distance = [&](std::size_t k) {
      return std::abs(sigmas.times[k].whole - fixes.times[i].whole);
    };
    // By bisection, so that a corrupt stamp does not stop the search for good.
    std::size_t near = 0;
    std::size_t beyond = sigmas.size();
    while (near + 1 < beyond) {
      const std::size_t middle = (near + beyond) / 2;
      (sigmas.times[middle].whole <= fixes.times[i].whole ? near : beyond) = middle;
    }
    if (beyond < sigmas.size() && distance(beyond) < distance(near)) near = beyond;
    const Matrix3 covariance = covariance_of_sigmas(sigmas[near][0], sigmas[near][1]);
    if (distance(near) > kFurthest || covariance.isZero(0)) continue;
    std::vector<double> triangle;
    append_triangle(covariance, triangle);
    std::copy(triangle.begin(), triangle.end(), &fixes.values[i * fixes.columns + Fix::kTriangle]);
  }
}

/// The sigmas of GPS are in GPA, or in the oldest logs in UBX3. A second receiver's have the same ending.
void join_sigmas(std::vector<Topic>& topics) {
  for (Topic& fixes : topics) {
    if (fixes.content != Content::fixes || !fixes.name.starts_with("/GPS") || fixes.rows.columns == 0)
      continue;
    const std::string ending = fixes.name.substr(4);
    for (const Topic& other : topics) {
      const bool has_sigmas =
          other.name == "/GPA" + ending || other.name == "/UBX3" + (ending == "2" ? "_1" : ending);
      if (has_sigmas && other.rows.columns == 2) join_sigmas(other.rows, fixes.rows);
    }
  }
}

}  // namespace

void read_dataflash(const BagFile& file, Collector& collector) {
  collector.start_file("ArduPilot's DataFlash");
  DataFlashReader reader(collector);
  read_log_frames(file, reader, collector);
  join_sigmas(collector.bag().topics);
}

}  // namespace imu_batch

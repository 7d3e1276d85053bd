#include "imu_batch/io/bags/message_types.hpp"

namespace imu_batch {
namespace {

const std::vector<MessageType>& message_types() {
  static const std::vector<MessageType> kAll = [] {
    std::vector<MessageType> types = ros_message_types();
    for (MessageType& type : autopilot_message_types()) types.push_back(std::move(type));
    return types;
  }();
  return kAll;
}

/// The path with entry number `k` in the place of each list in braces. Empty once `k` is past their end.
std::string expanded_path(std::string_view pattern, std::size_t k) {
  if (k > 0 && pattern.find('{') == std::string_view::npos) return {};
  std::string path;
  Cells entries;
  for (std::size_t open = pattern.find('{'); open != std::string_view::npos; open = pattern.find('{')) {
    const std::size_t close = pattern.find('}');
    split_cells(pattern.substr(open + 1, close - open - 1), ',', entries);
    if (k >= entries.size()) return {};
    path.append(pattern.substr(0, open)).append(entries[k]);
    pattern.remove_prefix(close + 1);
  }
  return path.append(pattern);
}

}  // namespace

const MessageType* MessageType::named(std::string_view type, std::string_view topic) {
  Cells names;
  for (const MessageType& known : message_types()) {
    split_cells(known.names, ' ', names);
    for (const std::string_view name : names) {
      const std::size_t at = name.find('@');
      if (name.substr(0, at) == type &&
          (at == std::string_view::npos || topic.find(name.substr(at + 1)) != std::string_view::npos))
        return &known;
    }
  }
  return nullptr;
}

std::vector<WantedField> time_fields(MessageClock clock, std::string_view header) {
  if (clock == MessageClock::px4) return {{"timestamp_sample|"}, {"timestamp"}};
  if (clock == MessageClock::log) return {{}, {}};
  return {{fmt::format("{}.stamp.sec", header)}, {fmt::format("{}.stamp.nanosec", header)}};
}

Stamp stamp_in(const FieldValues& values, MessageClock clock) {
  const double first = values.numbers[kFirstTime];
  const double second = values.numbers[kSecondTime];
  const double most = to_seconds(kMaxStamp);
  if (clock == MessageClock::log) return 0;
  if (clock == MessageClock::px4) {
    // Drivers that do not know when they sampled leave that at zero. A sample is never a second old.
    const double microseconds = first > 0 && std::abs(second - first) < 1e6 ? first : second;
    if (std::abs(1e-6 * microseconds) < most) return 1000 * std::llround(microseconds);
  } else if (std::abs(first) < most && std::abs(second) < most) {
    return std::llround(first) * kSecond + std::llround(second);
  }
  throw BagFault("its stamp is out of range");
}

std::vector<WantedField> MessageType::wanted() const {
  std::vector<WantedField> all = time_fields(clock, header);
  all.push_back(
      {clock == MessageClock::header ? fmt::format("{}.frame_id", header) : "", WantedField::Kind::text});
  all.push_back({std::string(child_frame), WantedField::Kind::text});
  Cells patterns;
  split_cells(fields, ' ', patterns);
  for (const std::string_view pattern : patterns) {
    for (std::size_t k = 0; !expanded_path(pattern, k).empty(); ++k)
      all.push_back({expanded_path(pattern, k)});
  }
  return all;
}

void MessageType::append_row(const FieldValues& values, std::vector<double>& row) const {
  if (convert != nullptr) return convert(&values.numbers[kOwnFields], row);
  row.insert(row.end(), values.numbers.begin() + kOwnFields, values.numbers.end());
}

}  // namespace imu_batch

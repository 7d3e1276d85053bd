#include "imu_batch/io/bags/field_mapper.hpp"

#include <fmt/ranges.h>

#include "imu_batch/io/bags/topic_stamps.hpp"
#include "imu_batch/io/tables/header.hpp"

namespace imu_batch {

FieldMapper::FieldMapper(const MessageDefinition& definition, MessageEncoding encoding,
                         const FieldMap& fields, MappedTable& table)
    : table_(&table) {
  const std::vector<std::string> paths = MessageLayout(definition, encoding, {}).paths();
  const auto has = [&paths](std::string_view path) {
    return std::find(paths.begin(), paths.end(), path) != paths.end();
  };
  if (has("timestamp") && definition.type.starts_with("px4")) clock_ = MessageClock::px4;
  if (has("header.stamp.sec")) clock_ = MessageClock::header;

  std::vector<WantedField> wanted = time_fields(clock_);
  table.columns.clear();
  for (const auto& [column, path] : fields) {
    table.columns.push_back(column);
    wanted.push_back({path, WantedField::Kind::either});
  }
  const Header header("", table.columns);
  adds_time_ = !header.time() && header.gps_time().empty();
  if (adds_time_) table.columns.emplace_back("t");
  try {
    layout_.emplace(definition, encoding, wanted);
  } catch (const BagFault& fault) {
    throw BagFault("{}. Its fields are {}", fault.what(), fmt::join(paths, ", "));
  }
}

std::size_t FieldMapper::add(std::string_view message, Stamp arrival, std::size_t number) {
  std::size_t rows = 0;
  try {
    if (!table_->problem.empty()) return 0;
    layout_->decode(message, [&](const FieldValues& values) {
      append(values, arrival);
      ++rows;
    });
  } catch (const BagFault& fault) {
    table_->problem = fmt::format("its message {} cannot be read: {}", number, fault.what());
  }
  return rows;
}

void FieldMapper::append(const FieldValues& values, Stamp arrival) {
  if (adds_time_) add_time(table_->times, stamp_in(values, clock_), arrival);
  std::string& text = table_->text;
  for (std::size_t k = kSecondTime + 1; k < values.numbers.size(); ++k) {
    if (k > kSecondTime + 1) text += ',';
    if (values.texts[k].empty()) {
      fmt::format_to(std::back_inserter(text), "{}", values.numbers[k]);
    } else {
      std::string word = excerpt(values.texts[k]);
      std::erase(word, '"');
      text += '"' + word + '"';
    }
  }
  text += '\n';
  if (text.size() > kBagLimits.unpacked)
    throw BagFault("its fields have more than the limit of {} bytes", kBagLimits.unpacked);
}

std::string text_of(const MappedTable& table) {
  if (table.times.rows.size() == 0) return table.text;
  std::string text;
  std::string_view rest = table.text;
  for (const ExactNumber& time : table.times.rows.times)
    fmt::format_to(std::back_inserter(text), "{},{}\n", take_line(rest), time.whole);
  return text;
}

}  // namespace imu_batch

#include "imu_batch/io/datasets/input_name.hpp"

#include "imu_batch/io/bags/frames.hpp"

namespace imu_batch {

InputName::InputName(const Path& input) : file(input) {
  const std::string text = input.string();
  std::error_code ignored;
  if (std::filesystem::exists(input, ignored)) return;
  for (std::size_t colon = text.find(':'); colon != std::string::npos; colon = text.find(':', colon + 1)) {
    if (!std::filesystem::exists(text.substr(0, colon), ignored)) continue;
    file = text.substr(0, colon);
    part = text.substr(colon + 1);
    return;
  }
}

bool is_same_input(const Path& a, const Path& b) {
  if (!array_name(a).empty()) return a == b;
  const InputName first(a);
  const InputName second(b);
  std::error_code ignored;
  return first.part == second.part && std::filesystem::equivalent(first.file, second.file, ignored);
}

std::shared_ptr<const Bag> Bags::open(const Path& path) {
  std::error_code ignored;
  const Path key = std::filesystem::weakly_canonical(path, ignored);
  return open_.contains(key) ? open_[key] : open_again(path);
}

std::shared_ptr<const Bag> Bags::open_again(const Path& path) {
  std::error_code ignored;
  const auto bag = std::make_shared<Bag>(read_bag(path, query_));
  return open_[std::filesystem::weakly_canonical(path, ignored)] = bag;
}

std::shared_ptr<const Topic> Bags::topic(const InputName& input) {
  std::shared_ptr<const Topic> found = find_topic(open(input.file), input.part);
  if (!found->is_deferred) return found;
  query_.named.insert(found->name);
  return find_topic(open_again(input.file), input.part);
}

Topic Bags::take_topic(const InputName& input) {
  const std::shared_ptr<Topic> found = std::const_pointer_cast<Topic>(topic(input));
  open_.clear();
  return std::move(*found);
}

std::shared_ptr<const Topic> Bags::timed_topic(const InputName& input) {
  std::shared_ptr<const Topic> found = topic(input);
  if (found->content != Content::other || found->rows.size() == found->messages) return found;
  query_.timed = found->name;
  return find_topic(open_again(input.file), input.part);
}

std::shared_ptr<const MappedTable> Bags::table(const InputName& input, const FieldMap& fields) {
  const MappedTopic mapped{topic_name(input.part), fields};
  query_.mapped.insert(mapped);
  std::shared_ptr<const Bag> bag = open(input.file);
  if (!bag->tables.contains(mapped)) bag = open_again(input.file);
  const std::string name = input.file.string() + ":" + printable(mapped.topic);
  if (!bag->tables.contains(mapped))
    throw input_error(
        "{} is no topic with messages of its own, so it has no fields to name; `imu-batch inspect` lists the "
        "topics",
        name);
  const MappedTable& table = bag->tables.at(mapped);
  if (!table.problem.empty()) throw input_error("the fields of {} cannot be read: {}", name, table.problem);
  if (table.text.empty())
    throw input_error("{} has no messages with those fields; `imu-batch inspect` lists its fields", name);
  return {bag, &table};
}

void Bags::report_damage(bool strict, Warnings& warnings) const {
  for (const auto& [key, bag] : open_) {
    if (!bag->damage.empty()) {
      const std::string finding = fmt::format("{} has {}", printable(bag->path.string()), bag->damage);
      if (strict) throw input_error("{}; --strict refuses what would be skipped", finding);
      warnings.push_back(
          finding +
          "; the messages there are skipped, which leaves a gap. If that matters, download the log again");
    }
    for (const Path& file : bag->cut_files) {
      const std::string finding =
          printable(file.string()) + (bag->is_ros ? " was cut off or has no index" : " was cut off");
      if (strict) throw input_error("{}; --strict refuses what would be read as far as it is whole", finding);
      warnings.push_back(finding + ", and is read as far as it is whole");
    }
  }
}

}  // namespace imu_batch

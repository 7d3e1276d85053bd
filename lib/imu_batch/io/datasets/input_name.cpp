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
  if (!open_.contains(key)) open_[key] = std::make_shared<const Bag>(read_bag(path, timed_));
  return open_[key];
}

std::shared_ptr<const Topic> Bags::topic(const InputName& input) {
  return find_topic(open(input.file), input.part);
}

void Bags::report_cuts(bool strict, Warnings& warnings) const {
  for (const auto& [key, bag] : open_) {
    for (const Path& file : bag->cut_files) {
      const std::string finding = printable(file.string()) + " was cut off or has no index";
      if (strict) throw input_error("{}; --strict refuses what would be read as far as it is whole", finding);
      warnings.push_back(finding + ", and is read as far as it is whole");
    }
  }
}

}  // namespace imu_batch

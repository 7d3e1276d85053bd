#include "imu_batch/io/bags/phone_files.hpp"

#include "imu_batch/io/bags/byte_stream.hpp"

namespace imu_batch {
namespace {

std::string phone_key(std::string_view name) {
  std::string key = lower_case(name.substr(0, name.rfind('.')));
  std::erase_if(key, [](char c) { return (c < 'a' || c > 'z') && (c < '0' || c > '9'); });
  return key;
}

std::vector<std::string> tables_in(const Path& folder) {
  std::vector<std::string> names;
  std::error_code error;
  if (!std::filesystem::is_directory(folder, error)) return names;
  for (const std::string inner : {"", "meta/"}) {
    for (std::filesystem::directory_iterator entry(folder / inner, error), end; !error && entry != end;
         entry.increment(error)) {
      if (lower_case(entry->path().extension().string()) == ".csv")
        names.push_back(inner + entry->path().filename().string());
    }
  }
  std::sort(names.begin(), names.end());
  return names;
}

}  // namespace

PhoneFiles::PhoneFiles(const Path& path) : path_(path) {
  std::error_code ignored;
  if (std::filesystem::is_regular_file(path, ignored) && FileStream(path).peek().starts_with(kZipMagic))
    archive_.emplace(path);
  std::vector<std::string> all = archive_ ? archive_->names() : tables_in(path);
  // macOS keeps a file's attributes in a hidden one beside it.
  std::erase_if(all, [](const std::string& name) { return Path(name).filename().string().starts_with('.'); });
  const std::set<std::string> inertial{"gyroscope",     "gyro",  "gyroscopeuncalibrated",
                                       "accelerometer", "accel", "totalacceleration"};
  std::set<std::string> folders;
  for (const std::string& name : all) {
    const std::size_t start = name.rfind('/') + 1;
    if (inertial.contains(phone_key(name.substr(start)))) folders.insert(name.substr(0, start));
  }
  if (folders.size() > 1) {
    throw input_error("{} holds several recordings, such as '{}' and '{}'; unpack it, and give one folder",
                      path.string(), *folders.begin(), *folders.rbegin());
  }
  if (folders.empty()) return;
  folder_ = *folders.begin();
  for (const std::string& name : all) {
    if (name.starts_with(folder_))
      names_.emplace(phone_key(name.substr(folder_.size())), name.substr(folder_.size()));
  }
}

std::string PhoneFiles::place(const std::string& key) const {
  return archive_ ? fmt::format("{}:{}{}", path_.string(), folder_, names_.at(key))
                  : (path_ / folder_ / names_.at(key)).string();
}

void PhoneFiles::check_size(const std::vector<std::string>& keys) const {
  std::vector<std::string> names;
  for (const std::string& key : keys) {
    if (has(key)) names.push_back(folder_ + names_.at(key));
  }
  if (archive_) archive_->check_size(names);
}

std::string PhoneFiles::text(const std::string& key) const {
  return archive_ ? archive_->text(folder_ + names_.at(key))
                  : read_text(path_ / folder_ / names_.at(key), kTableLimits);
}

}  // namespace imu_batch

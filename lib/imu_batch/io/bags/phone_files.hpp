#pragma once

#include "imu_batch/io/bags/zip_archive.hpp"

namespace imu_batch {

/// The tables of one recording of a phone's logger, in a folder or anywhere in a zip archive.
class PhoneFiles {
 public:
  /// It has none unless there is a file of a gyroscope or an accelerometer. Throws if an archive is damaged,
  /// or holds several recordings.
  explicit PhoneFiles(const Path& path);

  /// By the letters of their names in lower case, without the ending. For example, Linear Acceleration.csv is
  /// under "linearacceleration", and meta/time.csv under "metatime".
  [[nodiscard]] const std::map<std::string, std::string>& names() const { return names_; }
  [[nodiscard]] bool has(const std::string& key) const { return names_.contains(key); }
  /// Where that file is, for messages.
  [[nodiscard]] std::string place(const std::string& key) const;

  /// Throws if those files of an archive unpack to more than the limit.
  void check_size(const std::vector<std::string>& keys) const;
  [[nodiscard]] std::string text(const std::string& key) const;

 private:
  Path path_;
  std::optional<ZipArchive> archive_;
  std::string folder_;  ///< Within the archive, with its slash.
  std::map<std::string, std::string> names_;
};

}  // namespace imu_batch

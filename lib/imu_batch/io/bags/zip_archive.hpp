#pragma once

#include <map>
#include <memory>

#include "imu_batch/io/bags/bag.hpp"

namespace imu_batch {

constexpr std::string_view kZipMagic = "PK\x03\x04";

/// Unpacks single files into memory. Nothing is written to disk, so a name in the archive leads nowhere.
class ZipArchive {
 public:
  /// Throws an input error if its directory cannot be read, or is past a limit.
  explicit ZipArchive(Path path);

  /// Of its files that end in .csv, with their folders.
  [[nodiscard]] std::vector<std::string> names() const;
  /// Throws unless those files together unpack to no more than the limit.
  void check_size(const std::vector<std::string>& names) const;
  /// As `read_text` gives it. Throws if the file is damaged.
  [[nodiscard]] std::string text(const std::string& name) const;

 private:
  struct File {
    std::uint64_t size;
    std::uint64_t offset;  ///< Of its entry in the directory.
    bool is_encrypted;
  };

  Path path_;
  std::unique_ptr<void, int (*)(void*)> handle_;
  std::map<std::string, File> files_;
};

}  // namespace imu_batch

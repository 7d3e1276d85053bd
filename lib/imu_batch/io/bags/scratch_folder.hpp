#pragma once

#include <cerrno>
#include <cstdlib>
#include <cstring>

#include "imu_batch/io/tables/text_file.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// A new folder among the temporary files, which goes with all that is in it.
class ScratchFolder {
 public:
  ScratchFolder() {
    std::error_code ignored;
    std::string name = (std::filesystem::temp_directory_path(ignored) / "imu-batch-XXXXXX").string();
    if (ignored || mkdtemp(name.data()) == nullptr) {
      throw Error(Error::Kind::system,
                  fmt::format("cannot make a temporary folder ({}); set TMPDIR", std::strerror(errno)));
    }
    path_ = name;
  }
  ScratchFolder(const ScratchFolder&) = delete;
  ScratchFolder& operator=(const ScratchFolder&) = delete;
  ~ScratchFolder() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
  }

  [[nodiscard]] const Path& path() const { return path_; }

 private:
  Path path_;
};

}  // namespace imu_batch

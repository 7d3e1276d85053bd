#pragma once

#include <future>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "imu_batch/io/tables/text_file.hpp"

namespace imu_batch {

/// A set of files that appear together or not at all.
///
/// Until `commit` they have no names (or hidden ones, where the file system cannot do that), so a run that
/// fails or is killed leaves what was in the folder as it was.
class OutputFolder {
 public:
  /// Creates the folder if need be. Throws if it cannot be written, or if one of `names` in it is one of
  /// `inputs`.
  OutputFolder(Path folder, const std::vector<std::string>& names, const std::vector<Path>& inputs);
  OutputFolder(const OutputFolder&) = delete;
  OutputFolder& operator=(const OutputFolder&) = delete;
  ~OutputFolder();

  /// Adds a name before the last one, unless it has it. Returns false, and adds nothing, if that file is an
  /// input or a folder.
  bool add(const std::string& name);
  [[nodiscard]] const Path& path() const { return folder_; }

  /// `name` is one of those given to the constructor or to `add`.
  void append(std::string_view name, std::string_view text);

  /// Puts the files in place, in the order of their names, and returns once the disk has them. One that was
  /// never appended to is removed, so that none is left from an earlier run.
  void commit();

 private:
  struct File {
    std::string name;
    int descriptor = -1;
    Path hidden{};  ///< Its name on the way, once it has one.
    bool used = false;
    std::size_t size = 0;
    std::size_t sent = 0;  ///< So many bytes are on their way to the disk.
  };
  [[nodiscard]] bool is_input(const Path& file) const;
  void open(File& file) const;
  void flush_early(const File& file);
  void await_early_flush();
  void discard();
  [[noreturn]] void fail(const std::string& name) const;
  [[nodiscard]] Path hidden_name(const File& file) const;

  Path folder_;
  std::vector<Path> inputs_;
  std::vector<Path> created_;  ///< Folders, innermost first.
  std::vector<File> files_;
  /// A wait for the disk beside the writing, which leaves `commit` little to wait for. It gives an errno.
  std::future<int> early_flush_;
  std::string flushed_name_;
};

}  // namespace imu_batch

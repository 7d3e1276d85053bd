#include "imu_batch/io/results/output_folder.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <csignal>
#include <cstring>
#include <mutex>
#include <utility>

#include "imu_batch/support/error.hpp"

namespace imu_batch {
namespace {

/// Puts off the signals that ask a program to end, while it lives. The host of the library gets its handlers
/// back whole, with their flags, also if several of its threads write results.
class Uninterrupted {
 public:
  Uninterrupted() {
    struct sigaction put_off {};
    put_off.sa_handler = [](int number) { pending = number; };
    put_off.sa_flags = SA_RESTART;
    for (std::size_t i = 0; i < kSignals.size(); ++i) ::sigaction(kSignals.at(i), &put_off, &earlier_.at(i));
  }
  Uninterrupted(const Uninterrupted&) = delete;
  Uninterrupted& operator=(const Uninterrupted&) = delete;
  ~Uninterrupted() {
    for (std::size_t i = 0; i < kSignals.size(); ++i) ::sigaction(kSignals.at(i), &earlier_.at(i), nullptr);
    const int number = pending;
    pending = 0;
    if (number != 0) std::raise(number);
  }

 private:
  static constexpr std::array<int, 4> kSignals = {SIGINT, SIGTERM, SIGHUP, SIGQUIT};
  static inline volatile std::sig_atomic_t pending = 0;
  static inline std::mutex turn;
  std::lock_guard<std::mutex> lock_{turn};
  std::array<struct sigaction, kSignals.size()> earlier_{};
};

/// Sends some bytes off without waiting, so that `reach_disk` has little left to wait for. That one also
/// reports any failure.
void start_for_disk([[maybe_unused]] int descriptor, [[maybe_unused]] std::size_t begin,
                    [[maybe_unused]] std::size_t end) {
#ifdef SYNC_FILE_RANGE_WRITE
  ::sync_file_range(descriptor, static_cast<off_t>(begin), static_cast<off_t>(end - begin),
                    SYNC_FILE_RANGE_WRITE);
#endif
}

/// Waits until the disk has what was written. A file system that cannot promise that is no reason to fail.
bool reach_disk(int descriptor) {
#ifdef F_FULLFSYNC
  // On macOS, fsync stops at the drive's cache.
  if (::fcntl(descriptor, F_FULLFSYNC) == 0) return true;
#endif
  while (::fsync(descriptor) != 0) {
    if (errno != EINTR) return errno == EINVAL || errno == ENOTSUP;
  }
  return true;
}

/// The same for the names in a folder. One that may be written but not read cannot be opened for that.
bool names_reach_disk(const Path& folder) {
  const int descriptor = ::open(folder.empty() ? "." : folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (descriptor < 0) return true;
  const bool done = reach_disk(descriptor);
  const int cause = errno;
  ::close(descriptor);
  errno = cause;
  return done;
}

}  // namespace

OutputFolder::OutputFolder(Path folder, const std::vector<std::string>& names,
                           const std::vector<Path>& inputs)
    : folder_(std::move(folder)), inputs_(inputs) {
  namespace fs = std::filesystem;
  std::error_code error;
  for (const std::string& name : names) {
    const Path target = folder_ / name;
    if (is_input(target)) {
      throw input_error("writing {} would overwrite an input; choose another folder with -o",
                        target.string());
    }
    if (fs::is_directory(target, error))
      throw input_error("{} is a folder; move it, or choose another with -o", target.string());
    files_.push_back({name});
  }
  if (folder_.empty() || (fs::exists(folder_, error) && !fs::is_directory(folder_, error))) {
    throw input_error("the output folder '{}' is not a folder; choose another with -o", folder_.string());
  }
  for (Path level = folder_; level.has_relative_path() && !fs::exists(fs::symlink_status(level, error));
       level = level.parent_path()) {
    created_.push_back(level);
  }
  try {
    fs::create_directories(folder_, error);
    errno = error.value();
    if (error) fail("");
    for (File& file : files_) open(file);
  } catch (...) {
    discard();
    throw;
  }
}

OutputFolder::~OutputFolder() { discard(); }

bool OutputFolder::is_input(const Path& file) const {
  std::error_code ignored;
  return std::any_of(inputs_.begin(), inputs_.end(),
                     [&](const Path& input) { return std::filesystem::equivalent(input, file, ignored); });
}

bool OutputFolder::add(const std::string& name) {
  if (std::any_of(files_.begin(), files_.end(), [&](const File& file) { return file.name == name; }))
    return true;
  std::error_code ignored;
  if (is_input(folder_ / name) || std::filesystem::is_directory(folder_ / name, ignored)) return false;
  open(*files_.insert(files_.empty() ? files_.end() : files_.end() - 1, {name}));
  return true;
}

void OutputFolder::discard() {
  if (early_flush_.valid()) early_flush_.wait();
  for (const File& file : files_) {
    if (file.descriptor >= 0) ::close(file.descriptor);
    if (!file.hidden.empty()) ::unlink(file.hidden.c_str());
  }
  for (const Path& level : created_) ::rmdir(level.c_str());
}

void OutputFolder::fail(const std::string& name) const {
  const char* const cause = std::strerror(errno);
  throw Error(Error::Kind::system, fmt::format("cannot write {}: {}; choose another folder with -o",
                                               (folder_ / name).string(), cause));
}

Path OutputFolder::hidden_name(const File& file) const {
  return folder_ / fmt::format(".{}.{}.partial", file.name, ::getpid());
}

void OutputFolder::open(File& file) const {
#ifdef O_TMPFILE
  if (::access("/proc/self/fd", X_OK) == 0)
    file.descriptor = ::open(folder_.c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, 0666);
  if (file.descriptor >= 0) return;
#endif
  file.descriptor = ::open(hidden_name(file).c_str(), O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, 0666);
  if (file.descriptor < 0) fail(file.name);
  file.hidden = hidden_name(file);
}

void OutputFolder::append(std::string_view name, std::string_view text) {
  File& file = files_.at(static_cast<std::size_t>(
      std::find_if(files_.begin(), files_.end(), [&](const File& known) { return known.name == name; }) -
      files_.begin()));
  file.used = true;
  file.size += text.size();
  while (!text.empty()) {
    const ssize_t written = ::write(file.descriptor, text.data(), text.size());
    if (written < 0 && errno != EINTR) fail(file.name);
    text.remove_prefix(static_cast<std::size_t>(std::max<ssize_t>(written, 0)));
  }
  // In bytes: a multiple of any page, and enough for a disk to take at full speed.
  constexpr std::size_t kPortion = std::size_t{1} << 20U;
  if (const std::size_t whole = file.size / kPortion * kPortion; whole > file.sent) {
    start_for_disk(file.descriptor, std::exchange(file.sent, whole), whole);
    flush_early(file);
  }
}

void OutputFolder::flush_early(const File& file) {
  if (early_flush_.valid() && early_flush_.wait_for(std::chrono::seconds(0)) != std::future_status::ready)
    return;
  await_early_flush();
  flushed_name_ = file.name;
  early_flush_ = std::async([descriptor = file.descriptor] { return reach_disk(descriptor) ? 0 : errno; });
}

/// The system reports a failed write only once, so no result may be dropped.
void OutputFolder::await_early_flush() {
  const int cause = early_flush_.valid() ? early_flush_.get() : 0;
  errno = cause;
  if (cause != 0) fail(flushed_name_);
}

void OutputFolder::commit() {
  for (const File& file : files_) {
    if (file.used) start_for_disk(file.descriptor, file.sent, file.size);
  }
  await_early_flush();
  // A name can reach the disk before its file's contents do, and a power cut would then leave it empty.
  for (const File& file : files_) {
    if (file.used && !reach_disk(file.descriptor)) fail(file.name);
  }
  const Uninterrupted guard;
  // Whatever can run out of space comes before the first file is replaced.
  for (File& file : files_) {
    if (!file.used) continue;
    if (file.hidden.empty()) {
      const std::string self = fmt::format("/proc/self/fd/{}", file.descriptor);
      if (::linkat(AT_FDCWD, self.c_str(), AT_FDCWD, hidden_name(file).c_str(), AT_SYMLINK_FOLLOW) != 0)
        fail(file.name);
      file.hidden = hidden_name(file);
    }
    if (::close(std::exchange(file.descriptor, -1)) != 0) fail(file.name);
  }
  // While they are open, replacing the earlier files need not wait for their blocks to be freed.
  for (File& file : files_) {
    if (file.used)
      file.descriptor = ::open((folder_ / file.name).c_str(), O_RDONLY | O_NONBLOCK | O_NOFOLLOW | O_CLOEXEC);
  }
  for (File& file : files_) {
    const Path target = folder_ / file.name;
    if (!file.used) {
      ::unlink(target.c_str());
      continue;
    }
    if (::rename(file.hidden.c_str(), target.c_str()) != 0) fail(file.name);
    file.hidden.clear();
  }
  const std::vector<Path> created = std::exchange(created_, {});
  if (!names_reach_disk(folder_)) fail("");
  for (const Path& level : created) {
    if (!names_reach_disk(level.parent_path())) fail("");
  }
}

}  // namespace imu_batch

#include "imu_batch/io/results/output_folder.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <atomic>

#include "support/checks.hpp"

namespace {
std::function<int(int)> on_fsync;
}

/// Takes the C library's place in this program, so that a test sees each call and can fail it.
extern "C" int fsync(int descriptor) { return on_fsync ? on_fsync(descriptor) : 0; }

namespace imu_batch {
namespace {

class Committing : public testing::Test {
 protected:
  ~Committing() override {
    on_fsync = nullptr;
    std::filesystem::remove_all(folder_);
  }

  void write(std::string_view text) const {
    OutputFolder output(folder_, {"a.txt", "b.txt"}, {});
    output.append("a.txt", text);
    output.append("b.txt", text);
    output.commit();
  }

  Path folder_ = Path(testing::TempDir()) / fmt::format("imu-batch-commit-{}", ::getpid());
};

TEST_F(Committing, SyncsTheContentsBeforeAnyNameAndTheNamesAfterwards) {
  std::vector<std::string> calls;
  on_fsync = [&](int descriptor) {
    struct stat file {};
    ::fstat(descriptor, &file);
    const int named = (std::filesystem::exists(folder_ / "a.txt") ? 1 : 0) +
                      (std::filesystem::exists(folder_ / "b.txt") ? 1 : 0);
    calls.push_back(fmt::format(
        "{}, {} named", S_ISDIR(file.st_mode) ? "folder" : fmt::format("{} bytes", file.st_size), named));
    return 0;
  };
  write("whole");
  // The folder is new, so its own name counts too.
  EXPECT_THAT(calls, testing::ElementsAre("5 bytes, 0 named", "5 bytes, 0 named", "folder, 2 named",
                                          "folder, 2 named"));
}

TEST_F(Committing, KeepsTheEarlierResultIfTheDiskFailsButNotIfItCannotSync) {
  write("earlier");
  const auto failing_with = [](int cause) {
    return [cause](int) {
      errno = cause;
      return -1;
    };
  };
  on_fsync = failing_with(EIO);
  EXPECT_THAT(failure_of([&] { write("later"); }), AllOf(HasSubstr("exit 1"), HasSubstr("a.txt")));
  EXPECT_EQ(read_text(folder_ / "a.txt", {100, 100}), "earlier");
  on_fsync = failing_with(EINVAL);
  write("later");
  EXPECT_EQ(read_text(folder_ / "a.txt", {100, 100}), "later");
}

TEST_F(Committing, NoticesAFailureThatTheDiskReportsOnceWhileALongFileIsWritten) {
  write("earlier");
  std::atomic<int> calls = 0;
  on_fsync = [&](int) {
    errno = EIO;
    return calls++ == 0 ? -1 : 0;
  };
  EXPECT_THAT(failure_of([&] { write(std::string(3'000'000, 'x')); }),
              AllOf(HasSubstr("exit 1"), HasSubstr("a.txt")));
  EXPECT_EQ(read_text(folder_ / "a.txt", {100, 100}), "earlier");
}

}  // namespace
}  // namespace imu_batch

#pragma once

#include <chrono>
#include <cstdio>
#include <string>
#include <string_view>

#include "imu_batch/io/results/run_record.hpp"

namespace imu_batch::app {

/// All text for the terminal goes through these two, because a file's name may hold an escape sequence.
void write_text(std::FILE* stream, std::string_view text);
template <typename... Args>
void say(fmt::format_string<Args...> text, Args&&... args) {
  write_text(stdout, fmt::format(text, std::forward<Args>(args)...));
}

/// A bar on standard error, if that is a terminal and the work has lasted long enough to need one.
class ProgressBar {
 public:
  explicit ProgressBar(bool quiet);
  ProgressBar(const ProgressBar&) = delete;
  ProgressBar& operator=(const ProgressBar&) = delete;
  ~ProgressBar();

  void show(std::string_view stage, double share);

 private:
  bool enabled_;
  bool drawn_ = false;
  std::chrono::steady_clock::time_point next_draw_;
};

void print_warnings(const Warnings& warnings);

/// Such as "2.7 mm" or "1.20 m".
std::string length_text(double metres);

/// Rows, rate, duration and gaps, in words.
std::string describe(const Extent& extent);

void print_summary(const RunRecord& record, const Path& output);

/// The origin of a geodetic world, and what was passed over in the bag and the YAML files.
void print_world_and_unused(const Resolved& run);

}  // namespace imu_batch::app

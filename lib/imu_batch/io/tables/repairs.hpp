#pragma once

#include <algorithm>
#include <string>
#include <string_view>
#include <vector>

#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// Counts the rows of one file that were mended or left out.
class Repairs {
 public:
  /// Says what a row and its place are called. A log is an autopilot's.
  enum class Origin { table, bag, array, log };

  Repairs(std::string file, bool strict, Origin origin = Origin::table)
      : file_(std::move(file)),
        strict_(strict),
        is_of_log_(origin == Origin::log),
        row_(origin == Origin::bag || is_of_log_ ? "message" : "row"),
        line_(origin == Origin::table   ? "line"
              : origin == Origin::array ? "index"
                                        : "message") {}

  [[nodiscard]] const std::string& file() const { return file_; }
  [[nodiscard]] std::string place(std::size_t line) const {
    return fmt::format("{}, {} {}", file_, line_, line);
  }

  /// For a doubt about the whole file. Throws under `strict`.
  void warn(std::string_view finding, Warnings& warnings) const {
    if (strict_) throw input_error("{}: {}; --strict refuses that", file_, finding);
    warnings.push_back(fmt::format("{}: {}", file_, finding));
  }

  /// `fault` completes "a row ...". Throws under `strict`.
  void note(std::string_view fault, std::size_t line, std::string_view remedy = "left out") {
    if (strict_)
      throw input_error("{}: a {} {}; --strict refuses what would be {}", place(line), row_, fault, remedy);
    auto kind =
        std::find_if(kinds_.begin(), kinds_.end(), [&](const Kind& known) { return known.fault == fault; });
    if (kind == kinds_.end()) kind = kinds_.insert(kind, {fault, remedy, line, 0});
    kind->first_line = std::min(kind->first_line, line);
    ++kind->count;
  }

  /// For a row that no sensor can have given. In a log, which has no checksums and which nobody can edit, it
  /// is left out as corrupt. Anywhere else the error is thrown.
  void note_impossible(std::size_t line, const Error& error) {
    if (!is_of_log_) throw error;
    note("with a value that no sensor gives, as corruption leaves them", line);
  }

  void report(Warnings& warnings) const {
    for (const Kind& kind : kinds_) {
      warnings.push_back(fmt::format("{}: {} {}{} {} (first at {} {}): {}", file_, kind.count, row_,
                                     kind.count == 1 ? "" : "s", kind.fault, line_, kind.first_line,
                                     kind.remedy));
    }
  }

 private:
  struct Kind {
    std::string_view fault;
    std::string_view remedy;
    std::size_t first_line;
    std::size_t count;
  };

  std::string file_;
  bool strict_;
  bool is_of_log_;
  std::string_view row_;
  std::string_view line_;
  std::vector<Kind> kinds_;
};

}  // namespace imu_batch

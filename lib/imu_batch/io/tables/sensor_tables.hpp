#pragma once

#include <optional>
#include <string>
#include <vector>

#include "imu_batch/api/options.hpp"
#include "imu_batch/io/tables/time_column.hpp"

/// The three kinds of table, as data. docs/formats.md describes what they may look like.
namespace imu_batch {

struct TableOptions {
  TimeHints time{};
  /// Where a unit is given here, the header's is ignored, and the numbers come back as they are written.
  Conventions conventions{};
  bool strict = false;
};

template <typename Data>
struct Parsed {
  Data data;
  std::string format;  ///< What was understood, in words.
};

Parsed<ImuLog> parse_imu(const std::string& name, std::string text, const TableOptions& options,
                         Warnings& warnings);
Parsed<PriorTrack> parse_poses(const std::string& name, std::string text, const TableOptions& options,
                               Warnings& warnings);
/// The first column, rising.
std::vector<Stamp> parse_times(const std::string& name, std::string text, const TableOptions& options,
                               Warnings& warnings);

}  // namespace imu_batch

#pragma once

#include "imu_batch/io/bags/collector.hpp"

/// SQLite's file format, as far as it takes to read a bag that was cut off. The library finds rows only
/// through pages that lead to them, and those of the last seconds, or of all, are written after them.
namespace imu_batch {

/// What the first bytes of a database say. Throws a BagFault if they make no sense.
struct DatabaseHead {
  explicit DatabaseHead(std::string_view bytes);

  static constexpr std::size_t kBytes = 100;
  std::size_t page;    ///< In bytes, as are the others.
  std::size_t usable;  ///< Of a page.
  std::uint64_t size;
};

/// Passes on each whole row that has the columns of a message, page by page, and counts them in `rows`.
void salvage_messages(const Path& path, const DatabaseHead& head, Collector& collector, std::int64_t& rows);

}  // namespace imu_batch

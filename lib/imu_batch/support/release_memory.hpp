#pragma once

#include <sys/mman.h>
#include <unistd.h>

#include <memory>
#include <span>

namespace imu_batch {

/// Gives the whole pages within `values` back to the system. Their contents are lost. This lets a long array
/// be converted into another without both being in memory.
inline void release_memory(std::span<double> values) {
  const auto page = static_cast<std::size_t>(::sysconf(_SC_PAGESIZE));
  void* first = values.data();
  std::size_t bytes = values.size_bytes();
  if (std::align(page, page, first, bytes) != nullptr) ::madvise(first, bytes / page * page, MADV_DONTNEED);
}

}  // namespace imu_batch

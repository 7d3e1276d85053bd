#pragma once

#include <cstddef>
#include <functional>
#include <memory>

namespace imu_batch {

/// The indices [begin, end), which are chunk number `index` of a longer range.
struct Chunk {
  std::size_t index;
  std::size_t begin;
  std::size_t end;
};

/// Chunks of this many states are the unit of parallel work on a graph.
constexpr std::size_t kStatesPerChunk = 64;

constexpr std::size_t chunk_count(std::size_t count, std::size_t chunk_size) {
  return (count + chunk_size - 1) / chunk_size;
}

/// Calls `work` on every chunk of [0, count), in parallel. The chunks do not depend on the number of
/// threads, so neither does a sum that is kept per chunk and added up in order. If several chunks
/// throw, the exception of the first one is passed on.
void for_each_chunk(std::size_t count, std::size_t chunk_size, const std::function<void(Chunk)>& work);

/// Limits the library to `threads` threads while the result lives. Zero means all cores.
[[nodiscard]] std::shared_ptr<void> limit_threads(int threads);

}  // namespace imu_batch

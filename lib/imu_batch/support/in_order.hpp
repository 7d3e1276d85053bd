#pragma once

#include "imu_batch/support/parallel.hpp"

namespace imu_batch {

/// Like `for_each_chunk`, and calls `then` with the index of each chunk that is done: in order, one at a
/// time, and while later chunks are still at work. After an exception, no later chunk gets there.
void for_each_chunk_then(std::size_t count, std::size_t chunk_size, const std::function<void(Chunk)>& work,
                         const std::function<void(std::size_t)>& then);

}  // namespace imu_batch

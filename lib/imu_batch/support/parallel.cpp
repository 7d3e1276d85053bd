#include "imu_batch/support/parallel.hpp"

#include <oneapi/tbb/global_control.h>
#include <oneapi/tbb/parallel_for.h>

#include <algorithm>
#include <exception>
#include <vector>

#include "imu_batch/support/interruption.hpp"

namespace imu_batch {

void for_each_chunk(std::size_t count, std::size_t chunk_size, const std::function<void(Chunk)>& work) {
  std::vector<std::exception_ptr> failures(chunk_count(count, chunk_size));
  const std::atomic<bool>* const stop = Interruptible::current();
  tbb::parallel_for(std::size_t{0}, failures.size(), [&](std::size_t index) {
    if (stop != nullptr && stop->load(std::memory_order_relaxed)) return;
    const Interruptible inherited(stop);
    try {
      work({index, index * chunk_size, std::min(count, (index + 1) * chunk_size)});
    } catch (...) {
      failures[index] = std::current_exception();
    }
  });
  check_interruption();
  for (const std::exception_ptr& failure : failures) {
    if (failure) std::rethrow_exception(failure);
  }
}

std::shared_ptr<void> limit_threads(int threads) {
  if (threads <= 0) return nullptr;
  return std::make_shared<tbb::global_control>(tbb::global_control::max_allowed_parallelism, threads);
}

}  // namespace imu_batch

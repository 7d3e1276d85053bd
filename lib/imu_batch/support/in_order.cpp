#include "imu_batch/support/in_order.hpp"

#include <algorithm>
#include <atomic>
#include <mutex>
#include <vector>

namespace imu_batch {

void for_each_chunk_then(std::size_t count, std::size_t chunk_size, const std::function<void(Chunk)>& work,
                         const std::function<void(std::size_t)>& then) {
  std::vector<bool> is_done(chunk_count(count, chunk_size));
  std::atomic<std::size_t> taken = 0;
  std::mutex mutex;
  std::size_t passed = 0;
  bool is_passing = false;
  for_each_chunk(is_done.size(), 1, [&](Chunk /*turn*/) {
    // Whichever thread has a turn takes the earliest chunk that is left.
    const std::size_t index = taken++;
    work({index, index * chunk_size, std::min(count, (index + 1) * chunk_size)});
    std::unique_lock lock(mutex);
    is_done[index] = true;
    if (is_passing) return;
    for (is_passing = true; passed < is_done.size() && is_done[passed]; ++passed) {
      lock.unlock();
      then(passed);
      lock.lock();
    }
    is_passing = false;
  });
}

}  // namespace imu_batch

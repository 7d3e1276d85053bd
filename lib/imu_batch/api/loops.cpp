#include "imu_batch/api/loops.hpp"

#include "imu_batch/support/error.hpp"

namespace imu_batch {

void check_loop_count(std::size_t loops) {
  if (loops <= kMostLoops) return;
  throw input_error(
      "there are {} loops, and the limit is {}. Neighbouring loops say nearly the same, so keep only one in "
      "{}",
      loops, kMostLoops, (loops - 1) / kMostLoops + 1);
}

}  // namespace imu_batch

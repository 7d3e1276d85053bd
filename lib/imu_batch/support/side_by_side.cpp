#include "imu_batch/support/side_by_side.hpp"

#include <oneapi/tbb/task_group.h>

#include <exception>

#include "imu_batch/support/interruption.hpp"

namespace imu_batch {

void side_by_side(const std::function<void()>& main, const std::function<void()>& side) {
  std::exception_ptr failure;
  tbb::task_group group;
  group.run([&side, &failure, stop = Interruptible::current()] {
    const Interruptible inherited(stop);
    try {
      side();
    } catch (...) {
      failure = std::current_exception();
    }
  });
  try {
    main();
  } catch (...) {
    group.wait();
    throw;
  }
  group.wait();
  if (failure) std::rethrow_exception(failure);
}

}  // namespace imu_batch

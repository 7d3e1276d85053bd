#include "imu_batch/support/interruption.hpp"

#include <utility>

namespace imu_batch {
namespace {

thread_local const std::atomic<bool>* stop_flag = nullptr;

}  // namespace

Interruptible::Interruptible(const std::atomic<bool>* stop) : earlier_(std::exchange(stop_flag, stop)) {}

Interruptible::~Interruptible() { stop_flag = earlier_; }

const std::atomic<bool>* Interruptible::current() { return stop_flag; }

void check_interruption() {
  if (stop_flag != nullptr && stop_flag->load(std::memory_order_relaxed)) throw Interrupted();
}

}  // namespace imu_batch

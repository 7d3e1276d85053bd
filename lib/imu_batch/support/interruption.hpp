#pragma once

#include <atomic>
#include <exception>

namespace imu_batch {

/// It is no Error, so that nothing takes it for a fault of the input and tries another way.
struct Interrupted : std::exception {
  [[nodiscard]] const char* what() const noexcept override { return "interrupted"; }
};

/// While this lives, the work of its thread, with that of its parallel loops, throws Interrupted soon after
/// any thread has set `stop`. Null makes it uninterruptible.
class Interruptible {
 public:
  explicit Interruptible(const std::atomic<bool>* stop);
  Interruptible(const Interruptible&) = delete;
  Interruptible& operator=(const Interruptible&) = delete;
  ~Interruptible();

  /// The flag of this thread, or null.
  static const std::atomic<bool>* current();

 private:
  const std::atomic<bool>* earlier_;
};

/// For a long serial loop. Parallel ones stop by themselves, between chunks.
void check_interruption();

}  // namespace imu_batch

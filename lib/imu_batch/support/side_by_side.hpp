#pragma once

#include <functional>

namespace imu_batch {

/// Runs `main` on this thread, and `side` on a thread that has nothing else to do. If none is idle, `side`
/// comes afterwards. Returns when both are done. If both throw, the exception of `main` is passed on.
void side_by_side(const std::function<void()>& main, const std::function<void()>& side);

}  // namespace imu_batch

#pragma once

#include <cstddef>
#include <span>

namespace imu_batch {

/// With fewer times, jitter cannot be told from lost samples.
constexpr std::size_t kFewestForRegularClock = 32;

/// Replaces the times at which consecutive samples were stamped by those at which a steady sensor took them:
/// equation (28) of docs/internals/method.md. It follows lost samples and changes of rate, and keeps the
/// mean.
void fit_regular_clock(std::span<double> times);

}  // namespace imu_batch

#pragma once

#include "imu_batch/api/options.hpp"

namespace imu_batch {

/// Closer states would make the normal equations lose digits, and gain nothing.
constexpr Stamp kMinStateSpacing = 2 * kMillisecond;

/// Where the states go, given at least two rising keyframes within the log: at each keyframe, except that
/// keyframes less than 2 ms apart share one, and in between wherever the next keyframe is so far away in
/// time or rotation that one preintegration would be inexact.
std::vector<Stamp> state_times(const ImuLog& imu, const std::vector<Stamp>& keyframes);

}  // namespace imu_batch

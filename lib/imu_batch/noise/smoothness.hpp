#pragma once

#include "imu_batch/noise/comparison.hpp"
#include "imu_batch/noise/thinning.hpp"

namespace imu_batch {

/// A receiver's filter leaves its positions with a smooth error. That passes for more accelerometer noise
/// than the IMU's readings can hold, and the IMU is then trusted too little.
///
/// For a model of positions alone that is tuned on `set` and shows this: tunes again, by calling `tune`, from
/// `untuned` on priors that are too far apart for the filter, and with a smooth error. Each stays if it
/// proves better, the first as the new `set`. Beside other sources, all positions with a correlated error are
/// tried with a smooth one. The chain is left inverted.
void look_for_smooth_error(JointModel& model, TuningSet& set, const NoiseSnapshot& untuned,
                           const std::function<void()>& tune);

}  // namespace imu_batch

#pragma once

#include "imu_batch/calibration/calibration_choice.hpp"
#include "imu_batch/noise/comparison.hpp"
#include "imu_batch/noise/tuning.hpp"

namespace imu_batch {

/// Tunes a model by calling `tune`, and guards the lever arm of one source.
///
/// Along a direction that the turning hardly excites, a lever arm grows by tens of metres once tuning has
/// tried too much gyroscope noise: the priors' noise then passes for the gyroscope's, and no step leads back.
/// So if it comes out oddly long, the model is tuned afresh with that direction held, and the likelier of the
/// two stays. The chain is left inverted.
TuningSummary tune_with_lever_arm_trial(JointModel& model, CalibrationChoice& calibration, std::size_t source,
                                        const Alignment& alignment,
                                        const std::function<TuningSummary()>& tune);

}  // namespace imu_batch

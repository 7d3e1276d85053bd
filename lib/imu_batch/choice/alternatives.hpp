#pragma once

#include <string>
#include <string_view>
#include "imu_batch/api/result.hpp"

namespace imu_batch {

/// Something that the model could have beyond its simplest form: a block of variables, a wider prior, or
/// another way to read the input. alternatives.cpp has the name and the prior odds of each.
enum class Alternative {
  extrinsic,
  time_offset,
  gravity,
  unexpected_rotation,
  unexpected_lever_arm,
  unexpected_time_offset,
  unexpected_scale,
  unexpected_gravity,
  held_lever_arm,
  scale,
  clock_rate,
  unexpected_clock_rate,
  clock_step,
  position_step,
  frame_step,
  mounting_step,
  scale_step,
  smoothed_positions,
  distorted_positions,
  drifting_heading,
  velocity_step,
  blank_stretch,
  accelerometer_delay,
  uncalibrated_gyroscope,
  uncalibrated_accelerometer,
  calibrated_gyroscope,
  calibrated_accelerometer,
  tactical_grade,
  navigation_grade,
  correlated_rotation_error,
  correlated_position_error,
  correlated_vertical_error,
  correlated_tilt_error,
  vertical_sigma,
  correlated_error,
  filtered_positions,
  smooth_error,
  shared_imu,
  wandering_scale,
  degrees_per_second,
  reversed_accelerometer,
  reversed_gyroscope_axis,
  quaternion_order,
  conjugated,
  inverted,
  millimetres,
  source_in_gps_time,
  imu_in_gps_time,
  anchors_z_down,
  left_handed_anchors,
  other_side_of_anchors,
};

/// The one rule: an alternative is taken if its posterior odds are at least 20 to 1.
constexpr double kDecisiveLogOdds = 3;

/// Applies that rule to the prior odds of the alternative and its evidence, which is the logarithm of how
/// much better it predicts the data (see evidence.hpp). `source` is the name of a source, or "imu".
[[nodiscard]] Decision weigh(Alternative alternative, const std::string& source, double log_evidence);

/// Adds a decision to the list, in place of an earlier one on the same question. Returns whether it is taken.
bool record(Decision decision, Decisions& decisions);

}  // namespace imu_batch

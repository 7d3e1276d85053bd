#include "imu_batch/choice/alternatives.hpp"

#include <algorithm>
#include <array>

namespace imu_batch {
namespace {

struct AlternativeRow {
  Alternative alternative;
  std::string_view name;  ///< In the summary.
  double prior_log_odds;
};

constexpr auto kAlternatives = std::to_array<AlternativeRow>({
    // The mounting and the lever arm differ from the given ones.
    {Alternative::extrinsic, "extrinsic", -1},
    // The time offset differs from the given one.
    {Alternative::time_offset, "time_offset", -1},
    // Gravity points elsewhere than given.
    {Alternative::gravity, "gravity", -1},
    // The next five are further from their given values than their stated or default sigmas allow.
    {Alternative::unexpected_rotation, "unexpected_rotation", -1},
    {Alternative::unexpected_lever_arm, "unexpected_lever_arm", -1},
    {Alternative::unexpected_time_offset, "unexpected_time_offset", -1},
    {Alternative::unexpected_scale, "unexpected_scale", -1},
    {Alternative::unexpected_gravity, "unexpected_gravity", -1},
    // A lever arm that came out several metres long is an artefact, and is held. That is likely beforehand.
    {Alternative::held_lever_arm, "held_lever_arm", 3},
    // The positions are not in metres, although nobody said so.
    {Alternative::scale, "scale", -7},
    // The source's clock runs at another rate than the IMU's.
    {Alternative::clock_rate, "clock_rate", -1},
    // That rate is beyond the tolerance of a crystal.
    {Alternative::unexpected_clock_rate, "unexpected_clock_rate", 0},
    // That clock steps where screening has proposed it. The time was chosen as the best of many.
    {Alternative::clock_step, "clock_step", -4},
    // The source has a fault of one of the shapes in measurements/source_faults.hpp, at some time. A clock's
    // step is one of them too.
    {Alternative::position_step, "position_step", -3},
    {Alternative::frame_step, "frame_step", -3},
    {Alternative::mounting_step, "mounting_step", -4},
    {Alternative::scale_step, "scale_step", -4},
    {Alternative::smoothed_positions, "smoothed_positions", -3},
    {Alternative::distorted_positions, "distorted_positions", -4},
    {Alternative::drifting_heading, "drifting_heading", -4},
    {Alternative::velocity_step, "velocity_step", -3},
    {Alternative::blank_stretch, "blank_stretch", -4},
    // The accelerometer's readings lag the gyroscope's.
    {Alternative::accelerometer_delay, "accelerometer_delay", -4},
    // The gains and axis errors are those of a consumer sensor, or of a calibrated one, and not the ordinary
    // ones.
    {Alternative::uncalibrated_gyroscope, "uncalibrated_gyroscope", 1},
    {Alternative::uncalibrated_accelerometer, "uncalibrated_accelerometer", 1},
    {Alternative::calibrated_gyroscope, "calibrated_gyroscope", 1},
    {Alternative::calibrated_accelerometer, "calibrated_accelerometer", 1},
    // The biases and the gains are as small as those of an IMU with optical gyroscopes.
    {Alternative::tactical_grade, "tactical_grade", 2},
    {Alternative::navigation_grade, "navigation_grade", 2},
    // A part of the source's error is correlated in time. Most real sensors have one.
    {Alternative::correlated_rotation_error, "correlated_rotation_error", 0.5},
    {Alternative::correlated_position_error, "correlated_position_error", 0.5},
    {Alternative::correlated_vertical_error, "correlated_vertical_error", 0.5},
    {Alternative::correlated_tilt_error, "correlated_tilt_error", 0.5},
    // The vertical noise differs from the horizontal one.
    {Alternative::vertical_sigma, "vertical_sigma", 0},
    // The error of any other kind of measurement is correlated in time.
    {Alternative::correlated_error, "correlated_error", 0.5},
    // Neighbouring positions repeat each other, so that only fewer of them tell the noise.
    {Alternative::filtered_positions, "filtered_positions", 0},
    // The correlated error is smooth, as after a receiver's filter.
    {Alternative::smooth_error, "smooth_error", 0},
    // An odometry has used the same IMU, and so repeats its errors.
    {Alternative::shared_imu, "shared_imu", 0},
    // The scale of a metric odometry with loops changes along the recording.
    {Alternative::wandering_scale, "wandering_scale", 0},
    // The files mean something else than they seem to; see screening/hypotheses.cpp.
    {Alternative::degrees_per_second, "degrees_per_second", -4},
    {Alternative::reversed_accelerometer, "reversed_accelerometer", -4},
    {Alternative::reversed_gyroscope_axis, "reversed_gyroscope_axis", -7},
    {Alternative::quaternion_order, "quaternion_order", -4},
    {Alternative::conjugated, "conjugated", -4},
    {Alternative::inverted, "inverted", -4},
    {Alternative::millimetres, "millimetres", -4},
    {Alternative::source_in_gps_time, "source_in_gps_time", -4},
    {Alternative::imu_in_gps_time, "imu_in_gps_time", -4},
    // The z axis of the anchors' frame points down, or that frame is left-handed.
    {Alternative::anchors_z_down, "anchors_z_down", -1},
    {Alternative::left_handed_anchors, "left_handed_anchors", -7},
    // The anchors lie in one plane, and the tag is on the other side of it than was first assumed.
    {Alternative::other_side_of_anchors, "other_side_of_anchors", 0},
});

}  // namespace

Decision weigh(Alternative alternative, const std::string& source, double log_evidence) {
  const auto* const row =
      std::find_if(kAlternatives.begin(), kAlternatives.end(),
                   [&](const AlternativeRow& known) { return known.alternative == alternative; });
  if (row == kAlternatives.end()) throw std::logic_error("an alternative has no row in the table");
  const double log_odds = row->prior_log_odds + log_evidence;
  return {std::string(row->name), source.empty() ? std::string(kMainSource) : source,
          log_odds >= kDecisiveLogOdds, log_odds};
}

bool record(Decision decision, Decisions& decisions) {
  std::erase_if(decisions, [&](const Decision& earlier) {
    return earlier.alternative == decision.alternative && earlier.source == decision.source;
  });
  return decisions.emplace_back(std::move(decision)).taken;
}

}  // namespace imu_batch

#pragma once

#include "imu_batch/api/options.hpp"
#include "imu_batch/api/result.hpp"
#include "imu_batch/initialization/frame_track.hpp"
#include "imu_batch/initialization/match.hpp"
#include "imu_batch/initialization/rough_path.hpp"
#include "imu_batch/sensors/activity.hpp"
#include "imu_batch/sensors/prior_clock.hpp"

namespace imu_batch {

/// What closed-form steps tell about a recording, from no starting values at all.
struct Alignment {
  Calibration calibration{};
  Vector3 gyro_bias = Vector3::Zero();
  DeadReckoning reckoning;
  FrameTrack world_R_gyro;

  Match turning;       ///< Of angular rates. Empty for positions alone.
  Match accelerating;  ///< Of accelerations. Its gain is in units of the priors per metre.
  /// The directions in the IMU's frame that both saw something along. Two fix the mounting rotation.
  std::vector<Vector3> excited;
  OffsetSearch offset_search{};

  /// Upper bounds on the priors' white noise: all that the matches leave, in rad and the priors' unit.
  double rotation_scatter = 0;
  double position_scatter = 0;
  /// The shares of the variation in rate and acceleration that stay unexplained under `calibration`.
  double turning_misfit = 0;
  double accelerating_misfit = 0;

  /// What was taken out of the priors' stamps before they were aligned.
  PriorClock clock{};
  double screening_seconds = 0;  ///< Of wall time, spent on that and on the IMU's faults.
  ImuActivity activity{};        ///< While there are priors.

  /// The starting values, where the priors of one source in one frame would not give them. Otherwise empty.
  RoughPath path{};
  Pose world_T_path{};    ///< Of a further source: from its own path to the main source's.
  Decisions decisions{};  ///< About how the source's file is read, as if it were the only source.
  /// These two are of the world's source. Whether it is an odometry whose path was moved into the frame of
  /// some anchors, and how the anchors are read.
  bool has_free_frame = false;
  Decisions anchor_decisions{};

  /// Whether either the matches or the IMU alone show any motion.
  [[nodiscard]] bool has_moved() const { return !excited.empty() || activity.is_motion(); }

  [[nodiscard]] Quaternion world_R_imu(Stamp stamp) const {
    return world_R_gyro.at(stamp) * reckoning.attitude(stamp);
  }
};

struct AlignmentInput {
  const ImuLog& imu;
  const PriorTrack& priors;
  const EstimatorOptions& options;
  Span offsets;              ///< The time offsets to try.
  double gyro_unit = 1;      ///< To try another reading of the log.
  bool offset_only = false;  ///< Only the search for the time offset is wanted.

  [[nodiscard]] DeadReckoning reckon(const Vector3& gyro_bias) const {
    return {
        imu, {priors.span().begin + offsets.begin, priors.span().end + offsets.end}, gyro_bias, gyro_unit};
  }
};

/// Matches angular rates for the time offset, the mounting and the gyroscope bias, then accelerations for
/// gravity, the scale and whatever the rates left open.
Alignment align_poses(const AlignmentInput& input);

/// Matches accelerations within windows that are too short for the gyro frame to drift, for the time offset,
/// gravity and the scale, and then searches for the heading.
Alignment align_positions(const AlignmentInput& input);

inline Alignment align(const AlignmentInput& input) {
  return input.priors.has_attitude ? align_poses(input) : align_positions(input);
}

}  // namespace imu_batch

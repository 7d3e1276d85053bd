#pragma once

#include <array>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "imu_batch/sensors/prior.hpp"
#include "imu_batch/simulation/random.hpp"

namespace imu_batch {

/// A simulated sensor of poses or positions beside the main one.
struct SimulatedSource {
  std::string name;
  double rate = 10;
  bool has_attitude = true;
  PriorNoise position_noise{Vector3::Constant(0.01)};
  PriorNoise rotation_noise{Vector3::Constant(0.005)};

  Pose imu_T_sensor{};
  Stamp time_offset = 0;
  double scale = 1;
  /// Empty puts the frame at the sensor's first pose.
  std::optional<Pose> world_T_frame{};

  /// The sigmas that the frame of an odometry gains in a second, over a metre and in a turn of a radian.
  Vector3 position_drift = Vector3::Zero();
  Vector3 rotation_drift = Vector3::Zero();
  bool is_planar = false;      ///< It counts only the motion in its x-y plane, and the turn about z.
  double turn_gain = 1;        ///< It turns by this many times what it counts.
  std::optional<Span> span{};  ///< From the start of the recording. Empty is all of it.

  [[nodiscard]] bool is_odometry() const { return !position_drift.isZero(0) || !rotation_drift.isZero(0); }
};

/// What `usual_source` knows, with a few words on each.
constexpr std::array<std::array<std::string_view, 2>, 6> kUsualSources{{
    {"poses", "10 Hz poses, good to 1 cm, in a frame of their own"},
    {"gnss", "1 Hz positions, good to 0.3 m"},
    {"visual", "20 Hz odometry of a camera"},
    {"monocular", "the same without a metric scale"},
    {"lidar", "10 Hz odometry that drifts less"},
    {"wheels", "20 Hz planar odometry, 2% too long and 5% too straight; for --motion car"},
}};

/// One of kUsualSources, whose mounting, clock and frame are drawn from the seed. Throws for another name.
SimulatedSource usual_source(std::string_view name, std::uint64_t seed);

struct ObservedSource {
  PriorTrack track;
  Pose world_T_frame;  ///< At the first pose.
};

/// `world_T_imu` gives the true pose at a time on the IMU's clock, within `recording`.
ObservedSource observe(const SimulatedSource& source, const std::function<Pose(Stamp)>& world_T_imu,
                       const Span& recording, Random& random);

}  // namespace imu_batch

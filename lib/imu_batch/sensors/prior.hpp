#pragma once

#include <bitset>
#include <cstdint>
#include <optional>
#include <vector>

#include "imu_batch/geometry/geodetic.hpp"
#include "imu_batch/geometry/pose.hpp"
#include "imu_batch/sensors/imu.hpp"

namespace imu_batch {

/// Some of a pose's six axes: the rotation's three, and then the position's.
using PoseAxes = std::bitset<6>;
constexpr PoseAxes kAttitudeAxes = 0b000111;
constexpr PoseAxes kPositionAxes = 0b111000;

/// How a GNSS receiver has found a fix, from the most accurate way to the least.
enum class Receiver : std::uint8_t {
  unknown,
  rtk,           ///< From carrier phases whose ambiguities are fixed.
  rtk_float,     ///< From carrier phases whose ambiguities are still floating.
  differential,  ///< From code with corrections.
  standalone,
};

/// One measurement of world_T_sensor, on the sensor's clock and in its unit of length.
struct Prior {
  Stamp stamp = 0;
  Pose pose{};
  Matrix3 rotation_covariance = Matrix3::Zero();  ///< In the sensor frame; zero if the row gives none.
  Matrix3 position_covariance = Matrix3::Zero();  ///< In the world; zero if the row gives none.
  /// Screening has found that these say nothing, and has put a guess in their place for the starting values.
  PoseAxes unknown{};
  Receiver receiver = Receiver::unknown;  ///< As the row's quality flag says.
};

/// Priors with rising stamps.
struct PriorTrack {
  std::vector<Prior> rows;
  bool has_attitude = true;   ///< False for positions alone; their rotations are the identity.
  bool scalar_first = false;  ///< Whether the file's quaternions were read as w x y z.
  /// The first stamp of each frame after the first. Screening has joined those frames to the first, roughly.
  std::vector<Stamp> breaks{};
  Events events{};  ///< One for each of them, and for each stretch with unknown axes.
  /// Of latitudes and longitudes: the place from which the positions count east, north and up.
  std::optional<Geodetic> origin{};
  /// The rows are no measurements, but were computed from another source, as positions are from ranges. They
  /// only give the states their times and their starting values.
  bool is_guide = false;

  [[nodiscard]] Span span() const { return span_of(rows); }
  /// How many breaks lie at or before a stamp.
  [[nodiscard]] std::size_t frame_of(Stamp stamp) const {
    return static_cast<std::size_t>(std::upper_bound(breaks.begin(), breaks.end(), stamp) - breaks.begin());
  }
};

struct Recording {
  ImuLog imu;
  PriorTrack priors;
};

/// The error of the priors' positions or attitudes: white noise plus a first-order Gauss-Markov process.
struct PriorNoise {
  Vector3 sigma = Vector3::Zero();  ///< Of both together, per axis, in m or rad.
  double correlated_share = 0;      ///< The share of the variance that is Gauss-Markov, below 1.
  double correlation_time = 1;      ///< In seconds.
  /// For positions alone: the process is of second order, like the error that a receiver's filter leaves.
  bool is_smooth = false;
};

/// How the priors relate to the IMU.
struct Calibration {
  Pose imu_T_sensor{};
  Stamp time_offset = 0;             ///< t_imu = t_prior + time_offset.
  double scale = 1;                  ///< Metres per unit of the priors.
  Vector3 gravity{0, 0, -kGravity};  ///< In the priors' world, m/s^2.
};

}  // namespace imu_batch

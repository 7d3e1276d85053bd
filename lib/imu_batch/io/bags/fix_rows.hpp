#pragma once

#include "imu_batch/io/bags/bag.hpp"
#include "imu_batch/io/tables/gnss_logs.hpp"
#include "imu_batch/sensors/prior.hpp"

/// The rows of a topic of fixes, from whichever receiver and format.
namespace imu_batch {

constexpr double kNoValue = std::numeric_limits<double>::quiet_NaN();

struct Fix {
  /// Where its parts start in a row, after the latitude, the longitude and the height.
  enum Column : std::uint8_t { kTriangle = 3, kReceiver = 9, kEastVelocity = 10, kOwnTime = 13 };

  Geodetic place;
  Matrix3 covariance = Matrix3::Zero();  ///< East, north and up. Zeros if it is unknown.
  /// Empty if the receiver says that this is no fix. The row then has -1.
  std::optional<Receiver> receiver = Receiver::unknown;
  Vector3 velocity = Vector3::Constant(kNoValue);  ///< East, north and up.
  double own_time = kNoValue;                      ///< In s on the receiver's clock, from any epoch.

  void append_to(std::vector<double>& values) const;

  /// For `Topic::columns`, with so many axes of the velocity.
  static std::vector<std::string> columns(int axes);
};

/// From the speed over the ground, the course in degrees from north, and the rate of climb.
Vector3 velocity_of_course(double speed, double course, double climb);

/// How many rows have a place and are not flagged as no fix.
std::size_t count_valid_fixes(const Topic& topic);

/// A logger stamps a fix when it arrives, which is late by a varying time. Where the receiver's own times
/// are steadier, they take the place of those stamps, after they are put on the logger's clock.
void use_receivers_time(Topic& topic);

}  // namespace imu_batch

#pragma once

#include "imu_batch/sensors/imu.hpp"

namespace imu_batch {

/// How much one sensor's readings vary, as the density of the white noise that would vary as much over the
/// same time: the Allan deviation times the root of that time. For noise it is alike at all times, and motion
/// makes it rise with them. So it tells motion from noise whatever the sensor, its unit and the platform.
struct Activity {
  double least = 0;  ///< The sensor's white noise is no larger.
  double most = 0;
  double time = 0;  ///< In s, over which it is most.

  /// Whether the sensor has seen motion, and not only its own errors.
  [[nodiscard]] bool is_motion() const;
};

struct ImuActivity {
  Activity gyroscope;
  Activity accelerometer;
  Vector3 turning_axis = Vector3::UnitZ();  ///< About which the rate varies most.
  Activity across;                          ///< Of the rate about the other two.

  [[nodiscard]] bool is_motion() const { return gyroscope.is_motion() || accelerometer.is_motion(); }
};

ImuActivity measure_activity(const ImuLog& log, const Span& span);

/// The density of one sensor's white noise and vibration, as its readings alone show it. Second differences
/// leave out smooth motion, and their median the stretches of violent motion. This is the least density over
/// all averaging times. It is zero if the readings are too few, or mostly repeat.
double usual_noise_density(const ImuLog& log, Vector3 ImuSample::*sensor);

}  // namespace imu_batch

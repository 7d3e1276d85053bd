#pragma once

#include "imu_batch/sensors/imu.hpp"

namespace imu_batch {

/// A number for the gyroscope and one for the accelerometer.
using PerSensor = Eigen::Array2d;

/// How rough an IMU's readings are along its log: the mean square of their second differences, over its
/// median. Vibration, impacts and hard manoeuvres raise it, and rest lowers it.
class Roughness {
 public:
  /// One everywhere.
  Roughness() = default;
  explicit Roughness(const ImuLog& log);

  [[nodiscard]] PerSensor over(const Span& span) const;

 private:
  struct Cell {
    Stamp stamp;
    PerSensor value;
  };
  std::vector<Cell> cells_;
};

/// A stretch in which the residuals have raised the variance of the IMU's white noise by these factors.
struct WidenedStretch {
  Stamp stamp;
  Stamp end;
  PerSensor factor;
};

/// The mean factor within `span`. The stretches are in order and do not overlap.
PerSensor widening_over(const std::vector<WidenedStretch>& stretches, const Span& span);

}  // namespace imu_batch

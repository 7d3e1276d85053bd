#pragma once

#include "imu_batch/measurements/poses.hpp"

namespace imu_batch {

/// The frames that take a source's poses to where the states put its sensor, as starting values. Poses that
/// jump out of line are passed over.
class SeenFrames {
 public:
  SeenFrames(const PoseMeasurement& poses, const FactorGraph& graph, const Variables& values);

  /// Interpolated, for a time on the IMU's clock, but never across a break. `scale` is the calibration's.
  [[nodiscard]] Frame at(Stamp stamp, const Vector3& pivot, double scale) const;

 private:
  struct Seen {
    Stamp stamp;
    Frame frame;
    std::size_t breaks;  ///< Before it.
  };
  void drop_turned_ones();

  std::vector<Seen> seen_;
};

}  // namespace imu_batch

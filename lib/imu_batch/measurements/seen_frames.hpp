#pragma once

#include "imu_batch/measurements/poses.hpp"

namespace imu_batch {

/// The frame that a solve has found at one of a source's rows.
struct RowFrame {
  Stamp stamp;  ///< Of the row.
  Frame frame;
};

/// The frames that take a source's poses to where the states put its sensor, as starting values. Poses that
/// jump out of line are passed over.
class SeenFrames {
 public:
  /// A row that is among `solved` gets that frame instead.
  SeenFrames(const PoseMeasurement& poses, const FactorGraph& graph, const Variables& values,
             const std::vector<RowFrame>& solved = {});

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

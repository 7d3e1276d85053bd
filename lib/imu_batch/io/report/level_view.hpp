#pragma once

#include "imu_batch/io/results/navigation.hpp"

namespace imu_batch {

/// A run's output as heights and angles that a person can read, whichever way the world's axes and the
/// frame's point. The record must outlive it.
class LevelView {
 public:
  explicit LevelView(const RunRecord& record);

  /// The height in m, then roll, pitch and heading in degrees. In a geodetic world the height is that of
  /// geodetic.csv, and the heading is clockwise from north. In any other the height is along the vertical,
  /// and the heading is clockwise from the world's x axis.
  [[nodiscard]] Vector<4> operator()(const TrackPoint& point) const;

  /// The frame's axes that count as forward and up, such as "x forward and -z up".
  [[nodiscard]] std::string axes() const;

 private:
  Vector3 up_;
  std::optional<Navigator> navigator_;
  Matrix3 ned_R_world_;   ///< Of a world that is not geodetic.
  Matrix3 frame_R_body_;  ///< From forward, right and down.
};

}  // namespace imu_batch

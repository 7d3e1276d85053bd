#pragma once

#include "imu_batch/factors/sensor_pose.hpp"

namespace imu_batch {

/// A move away from a calibration, laid out as in sensor_pose.hpp. Here the gravity part is a rotation
/// vector that turns gravity, whose size stays.
using CalibrationMove = Vector<kCalibrationSize>;

/// The move that leads from one calibration to another.
CalibrationMove calibration_move(const Calibration& from, const Calibration& to);

/// The calibrations that a graph may choose from: `reference`, moved by `basis * coordinates`.
/// A quantity, or one direction of it, is held by leaving it out of the basis. Each column is one
/// standard deviation of a loose prior around the reference, so the coordinates' prior is N(0, I).
struct CalibrationSpace {
  using Columns = Matrix<kCalibrationSize, Eigen::Dynamic>;

  Calibration reference{};
  Columns basis = Columns(kCalibrationSize, 0);

  struct Point {
    Calibration value;
    Columns derivative;  ///< Of the perturbation in sensor_pose.hpp, by the coordinates.
  };

  [[nodiscard]] int size() const { return static_cast<int>(basis.cols()); }
  [[nodiscard]] Point at(const Eigen::VectorXd& coordinates) const;
};

Calibration moved(const Calibration& from, const CalibrationMove& move);

}  // namespace imu_batch

#pragma once

#include "imu_batch/api/result.hpp"
#include "imu_batch/factors/calibration_space.hpp"
#include "imu_batch/initialization/alignment.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// Decides which directions of the calibration are estimated, and which stay at their given values.
class CalibrationChoice {
 public:
  /// Frees what the options ask for, less what the alignment shows that the motion does not excite.
  /// Throws if the scale is asked for and is among those.
  CalibrationChoice(const EstimatorOptions& options, const Alignment& alignment, bool has_attitude);

  [[nodiscard]] CalibrationSpace space(const Calibration& reference) const;

  [[nodiscard]] bool is_free(Quantity quantity) const { return free_.at(quantity).cols() > 0; }

  /// Given the solution in `solved` and the covariance of its coordinates, holds the directions that turned
  /// out weak, and returns to the given value where `auto` finds no reason against it.
  /// Returns the space to go on in, unless nothing changed.
  std::optional<CalibrationSpace> narrow(const CalibrationSpace& solved, const Eigen::VectorXd& coordinates,
                                         const Eigen::MatrixXd& covariance);

  /// The final values and sigmas, with a warning for each quantity that the motion did not reveal.
  CalibrationResult result(const CalibrationSpace& solved, const Eigen::VectorXd& coordinates,
                           const Eigen::MatrixXd& covariance, Warnings& warnings) const;

 private:
  using Directions = CalibrationSpace::Columns;
  struct Belief;

  void hold(Quantity quantity, const CalibrationMove& direction, double sigma);
  void hold_weak(Quantity quantity, Belief& belief);
  void keep_if_agreed(std::initializer_list<Quantity> quantities, Belief& belief);

  const EstimatorOptions& options_;
  std::array<Directions, kQuantities> free_;  ///< Orthonormal moves.
  std::array<CalibrationStatus, kQuantities> status_{};
  /// What is known about the directions that are not free, as the covariance of a move.
  Matrix<kCalibrationSize, kCalibrationSize> fixed_covariance_ =
      Matrix<kCalibrationSize, kCalibrationSize>::Zero();
  bool vague_gravity_ = false;
};

}  // namespace imu_batch

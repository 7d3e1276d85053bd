#pragma once

#include "imu_batch/api/result.hpp"
#include "imu_batch/factors/calibration_space.hpp"
#include "imu_batch/initialization/alignment.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// Decides which directions of the calibration are estimated, which stay at their given values, and how
/// uncertain those are.
class CalibrationChoice {
 public:
  /// Frees what the options ask for, less what the alignment shows that the motion does not excite.
  /// Throws if the scale is asked for and is among those.
  CalibrationChoice(const EstimatorOptions& options, const Alignment& alignment, bool has_attitude);

  [[nodiscard]] CalibrationSpace space(const Calibration& reference) const;

  /// Whether `narrow` has left gravity free although the motion does not reveal it.
  [[nodiscard]] bool has_vague_gravity() const { return vague_gravity_; }
  [[nodiscard]] bool is_free(Quantity quantity) const { return free_.at(quantity).cols() > 0; }

  /// Given the solution in `solved` and the covariance of its coordinates, holds the directions that turned
  /// out weak, and returns to the given value where `auto` finds no reason against it.
  /// Returns the space to go on in, unless nothing was free.
  std::optional<CalibrationSpace> narrow(const CalibrationSpace& solved, const Eigen::VectorXd& coordinates,
                                         const Eigen::MatrixXd& covariance);

  /// Where in that space the solution is expected.
  [[nodiscard]] const Eigen::VectorXd& coordinates() const { return coordinates_; }

  /// The directions that stay at their given values although those are uncertain.
  struct Doubt {
    CalibrationSpace::Columns sigmas;  ///< A move of one sigma for each.
    Eigen::MatrixXd correlation;
  };
  [[nodiscard]] Doubt doubt() const;

  /// Whether a lever arm that nobody asked for is many times longer than its usual sigma. Errors of the
  /// priors that go with the platform's turning end up there.
  [[nodiscard]] bool has_odd_lever_arm(const Calibration& found) const;

  /// Holds the direction in which the found lever arm has left the given one, as one that is not revealed.
  void hold_lever_arm_towards(const Calibration& found);

  /// What `narrow` has decided, as if this were the only source.
  [[nodiscard]] const Decisions& decisions() const { return decisions_; }

  /// The final values and sigmas, with a warning for each quantity that the motion did not reveal.
  CalibrationResult result(const CalibrationSpace& solved, const Eigen::VectorXd& coordinates,
                           const Eigen::MatrixXd& covariance, Warnings& warnings) const;

 private:
  using Directions = CalibrationSpace::Columns;
  using MoveCovariance = Matrix<kCalibrationSize, kCalibrationSize>;
  struct Belief;

  /// What is known about one quantity beforehand.
  struct Knowledge {
    double sigma = 0;
    bool has_stated_sigma = false;
    bool is_exact = false;  ///< Its value is stated, and its sigma is not.
    bool agrees = false;    ///< The data agree with the sigma, which then is that of its prior.
  };

  void hold(Quantity quantity, const CalibrationMove& direction, double variance);
  void hold_unexcited(Quantity quantity, const CalibrationMove& direction,
                      double most_sigma = std::numeric_limits<double>::infinity());
  void add_doubt(Quantity quantity, const Directions& directions, double share);
  void apply_prior(Quantity quantity, Belief& belief);
  void hold_weak(Quantity quantity, Belief& belief);
  void keep_if_agreed(std::initializer_list<Quantity> quantities, Belief& belief);
  void warn(Warnings& warnings) const;

  const EstimatorOptions& options_;
  std::array<Knowledge, kQuantities> known_{};
  std::array<Directions, kQuantities> free_;  ///< Orthonormal moves.
  std::array<CalibrationStatus, kQuantities> status_{};
  /// What is known about the directions that are not free, as the covariance of a move.
  MoveCovariance fixed_covariance_ = MoveCovariance::Zero();
  /// The mean square of the move from the given values to the true ones, and the directions of that which
  /// reach the covariances, each with the root of its share as its length.
  MoveCovariance given_error_ = MoveCovariance::Zero();
  Directions doubted_ = Directions(kCalibrationSize, 0);
  Eigen::VectorXd coordinates_;
  bool vague_gravity_ = false;
  Decisions decisions_;
};

}  // namespace imu_batch

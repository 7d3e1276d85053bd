#pragma once

#include "imu_batch/calibration/calibration_choice.hpp"
#include "imu_batch/calibration/clock_choice.hpp"

namespace imu_batch {

/// All decisions about the calibration of one source of a model, in the order in which they are taken.
class SourceCalibration {
 public:
  /// For a model that is not started yet: frees what the source's options ask for, from the alignment's
  /// values.
  SourceCalibration(JointModel& model, std::size_t source, const Alignment& alignment);

  [[nodiscard]] CalibrationChoice& choice() { return choice_; }
  [[nodiscard]] const CalibrationChoice& choice() const { return choice_; }

  /// For a solved model, whose sources after this one may have been narrowed: CalibrationChoice::narrow and
  /// ClockChoice::narrow. The model must be solved again afterwards.
  void narrow(JointModel& model);

  /// Frees the directions that are held and in doubt, for the marginals alone. Returns how many there are.
  Eigen::Index open_doubted(JointModel& model) const;
  /// Once the model is factorised again: gives them the covariance of that doubt.
  void apply_doubt(JointModel& model) const;

  /// From the inverted chain.
  [[nodiscard]] CalibrationResult result(const JointModel& model, Warnings& warnings) const;
  [[nodiscard]] ClockResult clock_result(const JointModel& model) const { return clock_.result(model); }

 private:
  std::size_t source_;
  CalibrationChoice choice_;
  ClockChoice clock_;
};

}  // namespace imu_batch

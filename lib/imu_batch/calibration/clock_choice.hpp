#pragma once

#include "imu_batch/model/joint_model.hpp"

namespace imu_batch {

/// Decides whether the rate between the clocks of one source and the IMU is estimated.
class ClockChoice {
 public:
  explicit ClockChoice(std::size_t source) : source_(source) {}

  /// Frees the steps of `start`, and its rate if the options ask for that and the time offset is free.
  /// For a model that is not started yet.
  void open(JointModel& model, const PriorClock& start, bool offset_is_free);

  /// For a solved model, with `auto`. If the data show a rate that no crystal has, its prior is loosened. If
  /// they show none and the time offset stays as given, the two are one clock, and the rate is held at zero.
  /// The model must be solved again afterwards.
  void narrow(JointModel& model, bool offset_is_free);

  /// For a solved model.
  [[nodiscard]] ClockResult result(const JointModel& model) const;

 private:
  std::size_t source_;
  CalibrationStatus status_ = CalibrationStatus::given;
  double kept_sigma_ = 0;
};

}  // namespace imu_batch

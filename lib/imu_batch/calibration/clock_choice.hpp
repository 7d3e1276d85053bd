#pragma once

#include "imu_batch/model/joint_model.hpp"

namespace imu_batch {

/// Decides whether the rate between the two clocks is estimated.
class ClockChoice {
 public:
  /// Frees the steps of `start`, and its rate if the options ask for that and the time offset is free.
  /// For a model that is not started yet.
  void open(JointModel& model, const PriorClock& start, bool offset_is_free);

  /// For a solved model whose time offset stays as given: with `auto`, the two are one clock unless the data
  /// show a rate. The model must be solved again afterwards.
  void keep_if_agreed(JointModel& model);

  /// For a solved model.
  [[nodiscard]] ClockResult result(const JointModel& model) const;

 private:
  CalibrationStatus status_ = CalibrationStatus::given;
  double kept_sigma_ = 0;
};

}  // namespace imu_batch

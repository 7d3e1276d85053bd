#pragma once

#include "imu_batch/model/joint_model.hpp"

namespace imu_batch {

/// The mounting of the output's frame and the offset of its clock. They form one Calibration, as if they
/// belonged to one sensor, although each may come from another source or be stated.
class OutputPlacement {
 public:
  /// The model must outlive it. Throws if the vehicle's frame is asked of a model without wheels.
  OutputPlacement(const JointModel& model, const OutputOptions& options);

  /// False for the IMU's own frame on its own clock.
  [[nodiscard]] bool moves_state() const { return moves_state_; }
  [[nodiscard]] const Pose& imu_T_frame() const { return calibration_.imu_T_sensor; }
  /// The number of the border's first coordinates that it depends on.
  [[nodiscard]] int globals() const { return static_cast<int>(by_border_.cols()); }

  /// The frame's state, and its derivatives.
  struct Moved {
    NavState nav;
    Matrix15 by_imu;
    Matrix<kStateSize, kCalibrationSize> by_calibration;
    /// The covariance of the errors that the graph knows nothing of: those of the stated values, and the
    /// gyroscope's white noise in the velocity.
    Matrix9 own_covariance;
  };
  /// `stamp` is on the output's clock. `imu` is the state at `imu_stamp`, which is very near to that time.
  [[nodiscard]] Moved move(Stamp stamp, const ImuState& imu, Stamp imu_stamp) const;
  /// Adds the derivative of that state by the border's coordinates to the columns of `border` after the
  /// first.
  void add_derivative(Stamp stamp, const Moved& moved, const Block& border) const;

  /// `bias_covariance` is that of the gyroscope's bias in that state.
  [[nodiscard]] BodyMotion motion(const ImuState& imu, Stamp imu_stamp, const Matrix3& bias_covariance) const;

 private:
  /// `derivative` has the calibration's rows from `row` on, and the border's columns from `column` on.
  void depend_on(int row, int column, const Eigen::MatrixXd& derivative);

  const JointModel& model_;
  std::optional<std::size_t> clock_source_;
  bool moves_state_;
  Calibration calibration_{};
  PriorClock clock_{};
  CalibrationSpace::Columns by_border_ = CalibrationSpace::Columns(kCalibrationSize, 0);
  CalibrationMove stated_sigmas_ = CalibrationMove::Zero();
  WorldModel world_;
  ImuCorrection correction_;
  /// Corrects the rate at which the frame swings about the IMU. A source's sensor keeps the uncorrected rate
  /// that its own factors use.
  Matrix3 swing_gains_;
  Vector3 rate_sigmas_;  ///< Of the gyroscope's white noise in a `smooth_rate`, in rad/s.
};

}  // namespace imu_batch

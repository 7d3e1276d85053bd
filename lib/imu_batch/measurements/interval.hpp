#pragma once

#include <span>

#include "imu_batch/api/options.hpp"
#include "imu_batch/preintegration/imu_cursor.hpp"

namespace imu_batch {

/// Preintegrates a log from one state onwards, with one covariance for each of several noises. The
/// noise of gaps goes to the last. The log and the noises must outlive it.
class Interval {
 public:
  Interval(const ImuLog& log, const EstimatorOptions& options, std::span<const ImuNoise> noises, Stamp start,
           const ImuBias& bias);

  /// Before the first step: corrects the readings, once the bias is off. With `differentiate`, it also keeps
  /// `by_correction`.
  void correct_by(const ImuCorrection& correction, bool differentiate);

  /// Samples are merged into steps of at least `shortest` seconds, which is exact enough for a covariance.
  void advance_to(Stamp end, double shortest = 0);

  /// A copy that has reached `end`. This one only takes whole steps, so that it can go on as if unsplit.
  [[nodiscard]] Interval branch_to(Stamp end);

  [[nodiscard]] const PreintegratedImu& measurement() const { return deltas_.measurement(); }

  /// That measurement's bias Jacobian is by a bias of the corrected readings. This one's is by that of the
  /// log's.
  [[nodiscard]] PreintegratedImu for_logged_bias() const;
  /// The derivative of the measurement's own coordinates by the correction's two matrices, the
  /// accelerometer's first, each column by column.
  [[nodiscard]] const RowMatrix<kNavSize, 18>& by_correction() const { return by_correction_; }

  /// Of the residual of the options' factor type. For an uncombined type it is block diagonal.
  [[nodiscard]] Matrix15 covariance(std::size_t noise = 0) const;

 private:
  StepJacobians integrate(const ImuStep& step);

  Scheme scheme_;
  bool combined_;
  std::span<const ImuNoise> noises_;
  ImuCursor cursor_;
  DeltaIntegrator deltas_;
  std::vector<Matrix15> covariances_;
  std::optional<ImuCorrection> correction_;
  bool differentiates_ = false;
  RowMatrix<kNavSize, 18> by_correction_ = RowMatrix<kNavSize, 18>::Zero();
};

/// A window of twice this averages out motors and propellers, from 50 Hz up, and keeps a rig's own turning.
constexpr Stamp kSmoothRateRadius = 10 * kMillisecond;

/// A state's angular rate, without vibration and without bias.
Vector3 smooth_rate(const ImuLog& imu, Stamp stamp, const ImuBias& bias);

}  // namespace imu_batch

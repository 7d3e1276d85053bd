#pragma once

#include "imu_batch/measurements/source_frame.hpp"

namespace imu_batch {

using FrameVector = Vector<kFrameSize>;
using FrameMatrix = Matrix<kFrameSize, kFrameSize>;

/// How far `to` is from `from`, at its own pivot and in the priors' unit, and the derivatives by moves of
/// both.
struct FrameStep {
  FrameStep(const Frame& from, const Frame& to, double scale) {
    const Quaternion turn = from.rotation.conjugate() * to.rotation;
    const Matrix3 into_frame =
        from.rotation.conjugate().toRotationMatrix() / (scale * std::exp(from.log_scale));
    const Vector3 travel = into_frame * (to.anchor - from.anchor);
    residual << so3::log(turn), travel - (to.pivot - from.pivot), to.log_scale - from.log_scale;
    const Matrix3 by_turn = so3::right_jacobian_inverse(part3(residual, kRotation));
    block3(by_to, kRotation, kRotation) = by_turn;
    block3(by_to, kPosition, kPosition) = into_frame;
    block3(by_from, kRotation, kRotation) = -by_turn.transpose();
    block3(by_from, kPosition, kRotation) = so3::hat(travel);
    block3(by_from, kPosition, kPosition) = -into_frame;
    by_from.block<3, 1>(kPosition, kFrameScale) = part3(by_log_scale, kPosition) = -travel;
  }

  /// Takes off what the frame does because the odometry, while it turns by `heading` about z and moves by
  /// `travel`, should have turned by `gain` times that.
  void expect_turn(double gain, double heading, const Vector3& travel) {
    constexpr int kYaw = kRotation + 2;
    const Vector3 bent = so3::exp({0, 0, (gain - 1) * heading / 2}) * travel;
    // The error is in what the odometry counted. A residual in true turns would reward too small a gain.
    residual(kYaw) = (residual(kYaw) + heading) / gain - heading;
    by_from.row(kYaw) /= gain;
    by_to.row(kYaw) /= gain;
    part3(residual, kPosition) -= bent - travel;
    by_gain << 0, 0, -(residual(kYaw) + heading) / gain, heading / 2 * bent.cross(Vector3::UnitZ()), 0;
  }

  FrameVector residual;
  FrameVector by_gain = FrameVector::Zero();
  FrameMatrix by_from = -FrameMatrix::Identity();
  FrameMatrix by_to = FrameMatrix::Identity();
  FrameVector by_log_scale = FrameVector::Zero();  ///< The calibration's.
};

}  // namespace imu_batch

#pragma once

#include "imu_batch/api/options.hpp"

namespace imu_batch {

/// The error of the priors' rotations or of their positions: white noise plus a Gauss-Markov process, as
/// multiples of the given sigma, whose ratios between axes and rows stay.
struct PriorErrorModel {
  Vector3 given_sigma;  ///< In rad, or in the priors' unit of length.
  double white = 1;
  double correlated = 0;  ///< Zero is none.
  double time = 1;        ///< Of correlation, in s.
  double widening = 1;    ///< A further factor on the white part; see noise/thinning.hpp.

  /// Axes whose error may differ from the others': the vertical, or the roll and pitch of planar poses.
  Eigen::Array<bool, 3, 1> other_axes = Eigen::Array<bool, 3, 1>::Constant(false);
  struct Levels {
    double white;
    double correlated;
    double time;
  };
  std::optional<Levels> other{};  ///< Theirs, if it does.
  bool is_smooth = false;         ///< Whether the process is of second order.

  [[nodiscard]] Levels levels(int axis) const {
    return other && other_axes(axis) ? *other : Levels{white, correlated, time};
  }

  [[nodiscard]] bool is_correlated() const { return correlated > 0 || (other && other->correlated > 0); }

  /// `row_covariance` is zero unless the row brings its own.
  [[nodiscard]] Matrix3 whitening(const Matrix3& row_covariance) const;
  /// Where `correlated` is zero, it is too small to matter: all axes can then share one variable.
  [[nodiscard]] Vector3 correlated_sigma() const;
  /// In the terms of the configuration, the widening included. `unit` is the given sigma's, in m or rad.
  [[nodiscard]] PriorNoise in_use(double unit) const;
};

/// A correlation time is expected to be at least so many steps of a source, which the default is at 10 Hz.
constexpr double kExpectedCorrelationSteps = 10;

/// The two halves of a pose, in the order of its rows.
enum PoseHalf { kRotationHalf, kPositionHalf, kPoseHalves };
using PoseNoiseModel = std::array<PriorErrorModel, kPoseHalves>;

inline bool has_correlated_error(const PoseNoiseModel& model) {
  return model[kRotationHalf].is_correlated() || model[kPositionHalf].is_correlated();
}

/// `scale` converts the given position sigma into the priors' unit. Where rows bring their own covariances,
/// their median takes the place of the given sigma.
PoseNoiseModel given_pose_noise(const EstimatorOptions& options, const PriorTrack& priors, double scale,
                                int vertical_axis = 2);

/// Whether the height, roll and pitch are all correlated error. In planar odometry they are drift instead.
inline bool has_placeholder_axes(const EstimatorOptions& options) {
  return options.conventions.planar == true && options.kind == SourceKind::absolute;
}

/// The unit vector against gravity. For an IMU log without gravity, it is the z axis.
inline Vector3 up_of(const Vector3& gravity) {
  return gravity.isZero(0) ? Vector3::UnitZ() : Vector3(-gravity.normalized());
}

/// The world's axis that is nearest to gravity.
int vertical_axis_of(const Vector3& gravity);

/// The median sigma of the rows that bring their own for that half, or zero.
double row_sigma(const PriorTrack& priors, int half);

/// Whether tuning may move the noise of that half.
bool is_tuned(const EstimatorOptions& options, int half, bool has_attitude);

}  // namespace imu_batch

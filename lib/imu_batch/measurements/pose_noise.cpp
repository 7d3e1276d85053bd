#include "imu_batch/measurements/pose_noise.hpp"

#include "imu_batch/factors/whitening.hpp"

namespace imu_batch {
namespace {

/// Of the white sigma. As a share of the variance it is a millionth.
constexpr double kNegligibleCorrelatedLevel = 1e-3;

/// What planar poses leave out is all correlated error. It starts at this many times the given sigma and
/// time.
constexpr double kPlanarLevel = 10;

PriorErrorModel given_error(double row_sigma, const PriorNoise& given, double unit) {
  return {row_sigma > 0 ? Vector3::Constant(row_sigma) : Vector3(given.sigma / unit),
          std::sqrt(1 - given.correlated_share), std::sqrt(given.correlated_share), given.correlation_time};
}

}  // namespace

Matrix3 PriorErrorModel::whitening(const Matrix3& row_covariance) const {
  const Vector3 factors = widening * Vector3(levels(0).white, levels(1).white, levels(2).white);
  if (row_covariance(0, 0) > 0)
    return factors.cwiseInverse().asDiagonal() * sqrt_information<3>(row_covariance);
  return factors.cwiseProduct(given_sigma).cwiseInverse().asDiagonal();
}

Vector3 PriorErrorModel::correlated_sigma() const {
  Vector3 sigma = given_sigma;
  for (int axis = 0; axis < 3; ++axis)
    sigma(axis) *= std::max(levels(axis).correlated, kNegligibleCorrelatedLevel * levels(axis).white);
  return sigma;
}

PriorNoise PriorErrorModel::in_use(double unit) const {
  Vector3 sigma = given_sigma;
  for (int axis = 0; axis < 3; ++axis)
    sigma(axis) *= unit * std::hypot(levels(axis).white * widening, levels(axis).correlated);
  return {sigma, square(correlated / std::hypot(white * widening, correlated)), time, is_smooth};
}

PoseNoiseModel given_pose_noise(const EstimatorOptions& options, const PriorTrack& priors, double scale,
                                int vertical_axis) {
  PoseNoiseModel model{given_error(row_sigma(priors, kRotationHalf), options.noise.rotation, 1),
                       given_error(row_sigma(priors, kPositionHalf), options.noise.position, scale)};
  model[kPositionHalf].is_smooth = options.noise.position.is_smooth && !priors.has_attitude;
  const bool is_planar = has_placeholder_axes(options);
  model[kPositionHalf].other_axes(is_planar ? 2 : vertical_axis) = true;
  if (is_planar && priors.has_attitude) model[kRotationHalf].other_axes << true, true, false;
  for (PriorErrorModel& error : model) {
    if (is_planar && error.other_axes.any())
      error.other = PriorErrorModel::Levels{1, kPlanarLevel, kPlanarLevel * error.time};
  }
  return model;
}

int vertical_axis_of(const Vector3& gravity) {
  int axis = 2;
  if (!gravity.isZero(0)) gravity.cwiseAbs().maxCoeff(&axis);
  return axis;
}

double row_sigma(const PriorTrack& priors, int half) {
  std::vector<double> variances;
  for (const Prior& prior : priors.rows) {
    const Matrix3& covariance = half == kRotationHalf ? prior.rotation_covariance : prior.position_covariance;
    if (covariance(0, 0) > 0) variances.push_back(covariance.trace() / 3);
  }
  return std::sqrt(median(std::move(variances)));
}

bool is_tuned(const EstimatorOptions& options, int half, bool has_attitude) {
  return !options.pinned.at(kRotationSigma + half) && (has_attitude || half == kPositionHalf);
}

}  // namespace imu_batch

#include "imu_batch/measurements/pose_noise.hpp"

#include "imu_batch/factors/whitening.hpp"

namespace imu_batch {
namespace {

/// Of the white sigma. As a share of the variance it is a millionth.
constexpr double kNegligibleCorrelatedLevel = 1e-3;

PriorErrorModel given_error(const PriorTrack& priors, Matrix3 Prior::*covariance, const PriorNoise& given,
                            double unit) {
  std::vector<double> variances;
  for (const Prior& prior : priors.rows) {
    if ((prior.*covariance)(0, 0) > 0) variances.push_back((prior.*covariance).trace() / 3);
  }
  const Vector3 sigma = variances.empty() ? Vector3(given.sigma / unit)
                                          : Vector3::Constant(std::sqrt(median(std::move(variances))));
  return {sigma, std::sqrt(1 - given.correlated_share), std::sqrt(given.correlated_share),
          given.correlation_time};
}

}  // namespace

Matrix3 PriorErrorModel::whitening(const Matrix3& row_covariance) const {
  if (row_covariance(0, 0) > 0) return sqrt_information<3>(row_covariance) / (white * widening);
  return (white * widening * given_sigma).cwiseInverse().asDiagonal();
}

Vector3 PriorErrorModel::correlated_sigma() const {
  return std::max(correlated, kNegligibleCorrelatedLevel * white) * given_sigma;
}

PriorNoise PriorErrorModel::in_use(double unit) const {
  const double total = std::hypot(white * widening, correlated);
  return {unit * total * given_sigma, square(correlated / total), time};
}

PoseNoiseModel given_pose_noise(const EstimatorOptions& options, const PriorTrack& priors, double scale) {
  return {given_error(priors, &Prior::rotation_covariance, options.noise.rotation, 1),
          given_error(priors, &Prior::position_covariance, options.noise.position, scale)};
}

bool is_tuned(const EstimatorOptions& options, int half, bool has_attitude) {
  return !options.pinned.at(kRotationSigma + half) && (has_attitude || half == kPositionHalf);
}

}  // namespace imu_batch

#include "imu_batch/compat/noise_model.hpp"

#include "imu_batch/compat/translation.hpp"

namespace imu_batch {

using detail::NoiseTranslation;

NoiseModel::NoiseModel(const EstimatorOptions& options, const PriorTrack& priors, double scale)
    : NoiseModel(
          NoiseTranslation::joined(ImuNoiseModel::from(options), given_pose_noise(options, priors, scale))) {}

std::array<ImuNoise, NoiseModel::kParts> NoiseModel::imu_parts() const {
  return NoiseTranslation::imu(*this).components();
}

ImuNoise NoiseModel::imu_noise() const { return NoiseTranslation::imu(*this).total(); }

Matrix3 NoiseModel::whitening(const PriorPart& part, const Matrix3& row_covariance) const {
  return NoiseTranslation::poses(*this).at(part.rows / 3).whitening(row_covariance);
}

std::optional<DriftModel> NoiseModel::drift() const {
  const PoseNoiseModel halves = NoiseTranslation::poses(*this);
  if (!has_correlated_error(halves)) return std::nullopt;
  DriftModel model;
  for (int half = 0; half < kPoseHalves; ++half) {
    part3(model.sigma, 3 * half) = halves.at(half).correlated_sigma();
    part3(model.time, 3 * half).setConstant(halves.at(half).time);
  }
  return model;
}

Noise NoiseModel::in_use(double scale) const {
  const PoseNoiseModel halves = NoiseTranslation::poses(*this);
  return {NoiseTranslation::imu(*this).densities(), halves[kRotationHalf].in_use(1),
          halves[kPositionHalf].in_use(scale)};
}

}  // namespace imu_batch

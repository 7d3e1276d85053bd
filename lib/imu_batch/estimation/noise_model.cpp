#include "imu_batch/estimation/noise_model.hpp"

#include "imu_batch/factors/whitening.hpp"

namespace imu_batch {
namespace {

Vector3 median_sigma(const PriorTrack& priors, Matrix3 Prior::*covariance, const Vector3& otherwise) {
  std::vector<double> variances;
  for (const Prior& prior : priors.rows) {
    if ((prior.*covariance)(0, 0) > 0) variances.push_back((prior.*covariance).trace() / 3);
  }
  return variances.empty() ? otherwise : Vector3::Constant(std::sqrt(median(std::move(variances))));
}

}  // namespace

NoiseModel::NoiseModel(const EstimatorOptions& options, const PriorTrack& priors, double scale)
    : levels(NoiseLevels::Ones()), densities_(options.noise.imu) {
  untuned_.integration = options.integration_sigma.cwiseAbs2().asDiagonal();
  untuned_.initial_bias.diagonal() << options.accel_bias_init_density.cwiseAbs2(),
      options.gyro_bias_init_density.cwiseAbs2();
  prior_sigma_ << median_sigma(priors, &Prior::rotation_covariance, options.noise.rotation.sigma),
      median_sigma(priors, &Prior::position_covariance, options.noise.position.sigma / scale);
  for (const PriorPart& part : kPriorParts) {
    const PriorNoise& given = part.rows == kRotation ? options.noise.rotation : options.noise.position;
    levels(part.white) = std::sqrt(1 - given.correlated_share);
    levels(part.drift) = std::sqrt(given.correlated_share);
    levels(part.time) = given.correlation_time;
  }
}

NoiseDensities NoiseModel::scaled(const Vector<4>& factors) const {
  return {factors(kGyroNoise) * densities_.gyroscope_noise_density,
          factors(kAccelNoise) * densities_.accelerometer_noise_density,
          factors(kGyroWalk) * densities_.gyroscope_random_walk,
          factors(kAccelWalk) * densities_.accelerometer_random_walk};
}

std::array<ImuNoise, NoiseModel::kParts> NoiseModel::imu_parts() const {
  std::array<ImuNoise, kParts> parts;
  for (int value = 0; value < 4; ++value) parts.at(value) = ImuNoise::from(scaled(Vector<4>::Unit(value)));
  parts.back() = untuned_;
  return parts;
}

ImuNoise NoiseModel::imu_noise() const {
  ImuNoise noise = ImuNoise::from(scaled(levels.head<4>()));
  noise.integration = untuned_.integration;
  noise.initial_bias = untuned_.initial_bias;
  return noise;
}

Matrix3 NoiseModel::whitening(const PriorPart& part, const Matrix3& row_covariance) const {
  if (row_covariance(0, 0) > 0) return sqrt_information<3>(row_covariance) / white_level(part);
  return (white_level(part) * given_sigma(part)).cwiseInverse().asDiagonal();
}

std::optional<DriftModel> NoiseModel::drift() const {
  if (levels(kRotationDrift) == 0 && levels(kPositionDrift) == 0) return std::nullopt;
  DriftModel model;
  for (const PriorPart& part : kPriorParts) {
    // A half without drift gets one too small to matter, so that all states have one size.
    part3(model.sigma, part.rows) =
        std::max(levels(part.drift), 1e-3 * levels(part.white)) * given_sigma(part);
    part3(model.time, part.rows).setConstant(levels(part.time));
  }
  return model;
}

Noise NoiseModel::in_use(double scale) const {
  const auto prior_noise = [this](const PriorPart& part, double unit) {
    const double total = std::hypot(white_level(part), levels(part.drift));
    return PriorNoise{unit * total * given_sigma(part), square(levels(part.drift) / total),
                      levels(part.time)};
  };
  return {scaled(levels.head<4>()), prior_noise(kPriorParts[0], 1), prior_noise(kPriorParts[1], scale)};
}

}  // namespace imu_batch

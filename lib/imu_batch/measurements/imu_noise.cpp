#include "imu_batch/measurements/imu_noise.hpp"

namespace imu_batch {

ImuNoiseModel ImuNoiseModel::from(const EstimatorOptions& options) {
  ImuNoiseModel model{options.noise.imu, {}};
  model.untuned.integration = options.integration_sigma.cwiseAbs2().asDiagonal();
  model.untuned.initial_bias.diagonal() << options.accel_bias_init_density.cwiseAbs2(),
      options.gyro_bias_init_density.cwiseAbs2();
  return model;
}

NoiseDensities ImuNoiseModel::densities() const {
  return {levels(kGyroNoise) * given.gyroscope_noise_density,
          levels(kAccelNoise) * given.accelerometer_noise_density,
          levels(kGyroWalk) * given.gyroscope_random_walk,
          levels(kAccelWalk) * given.accelerometer_random_walk};
}

ImuNoise ImuNoiseModel::total() const {
  ImuNoise noise = ImuNoise::from(densities());
  noise.integration = untuned.integration;
  noise.initial_bias = untuned.initial_bias;
  return noise;
}

std::array<ImuNoise, ImuNoiseModel::kComponents> ImuNoiseModel::components() const {
  std::array<ImuNoise, kComponents> all;
  for (int value = 0; value < kLevels; ++value)
    all.at(value) = ImuNoiseModel{given, {}, Vector<kLevels>::Unit(value)}.total();
  all.back() = untuned;
  return all;
}

}  // namespace imu_batch

#pragma once

#include <array>
#include <vector>

#include "imu_batch/sensors/imu.hpp"

/// Plain data: what the Allan deviation says about an IMU at rest.
namespace imu_batch {

/// One noise parameter, in Kalibr's units.
struct NoiseTerm {
  double value = 0;
  double relative_error = 0;  ///< Its standard error as a share of it. Zero for an upper bound.
  /// True if the log cannot tell the parameter from zero. `value` is then the largest that the log allows.
  bool is_upper_bound = false;
};

enum NoiseTermIndex { kWhiteNoise, kBiasInstability, kRandomWalk, kNoiseTerms };
using NoiseTerms = std::array<NoiseTerm, kNoiseTerms>;

/// The Allan deviation of one axis at one averaging time, in rad/s or m/s^2.
struct AllanPoint {
  double deviation = 0;
  double low = 0;  ///< The ends of its 95% confidence interval.
  double high = 0;
  double fitted = 0;  ///< By the noise model. Zero at times that are too short to be fitted.
};

struct AllanAxis {
  std::vector<AllanPoint> points;  ///< One for each averaging time.
  NoiseTerms terms{};
};

struct AllanResult {
  double rate = 0;           ///< Of the samples at rest, in Hz.
  std::vector<Span> rest;    ///< The stretches that were used, with any short interruptions inside them.
  double seconds_used = 0;   ///< Without those interruptions.
  std::vector<double> taus;  ///< The averaging times, in s.
  std::array<AllanAxis, kImuAxes> axes{};
  /// Of the gyroscope and the accelerometer: the root mean square over the three axes, as Kalibr takes it.
  std::array<NoiseTerms, 2> sensors{};
};

/// How messages and files name the two sensors and their terms.
constexpr std::array<std::string_view, 2> kImuSensorNames = {"gyroscope", "accelerometer"};
constexpr std::array<std::string_view, kNoiseTerms> kNoiseTermNames = {"white noise", "bias instability",
                                                                       "random walk"};
constexpr std::array<std::string_view, kNoiseTerms> kNoiseTermKeys = {"noise_density", "bias_instability",
                                                                      "random_walk"};
constexpr std::array<std::array<std::string_view, kNoiseTerms>, 2> kNoiseTermUnits{
    {{"rad/s/sqrt(Hz)", "rad/s", "rad/s^2/sqrt(Hz)"}, {"m/s^2/sqrt(Hz)", "m/s^2", "m/s^3/sqrt(Hz)"}}};

}  // namespace imu_batch

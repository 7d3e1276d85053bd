#include "imu_batch/api/result.hpp"

#include "imu_batch/api/main_source.hpp"

namespace imu_batch {
namespace {

NoiseEstimate estimate_of(int value, const Vector3& used, const Vector3& given, const FitStatistic& fit,
                          double relative_error, const EstimatorOptions& options) {
  constexpr std::array<std::string_view, kNoiseValues> kLabels = {
      "gyroscope [rad/s/√Hz]",         "accelerometer [m/s²/√Hz]", "gyroscope walk [rad/s²/√Hz]",
      "accelerometer walk [m/s³/√Hz]", "prior rotation [rad]",     "prior position [m]"};
  return {std::string(kNoiseKeys.at(value)),
          std::string(kLabels.at(value)),
          std::string(kFitNames.at(value)),
          used,
          given,
          options.estimate_noise && !options.pinned.at(value),
          fit,
          relative_error};
}

}  // namespace

std::vector<NoiseEstimate> imu_noise_estimates(const EstimateSummary& summary,
                                               const EstimatorOptions& options) {
  std::vector<NoiseEstimate> all;
  for (const int value : {kGyroNoise, kAccelNoise, kGyroWalk, kAccelWalk}) {
    all.push_back(estimate_of(value, summary.noise.values().at(value), options.noise.values().at(value),
                              summary.fit.at(value), summary.noise_errors.at(value), options));
  }
  return all;
}

std::vector<NoiseEstimate> noise_estimates(const SourceSummary& source, const EstimatorOptions& options) {
  std::vector<NoiseEstimate> all;
  for (int half = source.has_attitude ? 0 : 1; half < 2; ++half) {
    const int value = kRotationSigma + half;
    Vector3 given = options.noise.values().at(value);
    if (source.row_sigmas.at(half) > 0) given.setConstant(source.row_sigmas.at(half));
    Vector3 used = source.noise.at(half).sigma;
    if (value == kPositionSigma) {
      // Report the level of the horizontal axes. The vertical sigma has a key of its own.
      const int horizontal = (source.vertical_axis + 1) % 3;
      used(source.vertical_axis) = used(horizontal) * (given(source.vertical_axis) / given(horizontal));
    }
    all.push_back(
        estimate_of(value, used, given, source.fit.at(half), source.noise_errors.at(half), options));
  }
  return all;
}

std::vector<NoiseEstimate> noise_estimates(const EstimateSummary& summary, const EstimatorOptions& options,
                                           bool has_attitude) {
  std::vector<NoiseEstimate> all = imu_noise_estimates(summary, options);
  const std::vector<NoiseEstimate> main = noise_estimates(main_source_of(summary, has_attitude), options);
  if (summary.has_priors) all.insert(all.end(), main.begin(), main.end());
  all.insert(all.end(), summary.further_noise.begin(), summary.further_noise.end());
  return all;
}

std::string ReceiverResult::text() const {
  std::string others;
  for (std::size_t k = 0; k < rows.size(); ++k) {
    if (rows.at(k) > 0 && kReceiverNames.at(k) != name())
      others += fmt::format(", {} rows {}", rows.at(k), kReceiverNames.at(k));
  }
  return fmt::format("{}{}, by its {}; the covariances hold a slow error of {:.2g} m, and {:.2g} m in height",
                     name(), others, evidence_name(), slow_sigma.head<2>().mean(), slow_sigma.z());
}

}  // namespace imu_batch

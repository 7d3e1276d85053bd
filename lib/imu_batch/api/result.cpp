#include "imu_batch/api/result.hpp"

namespace imu_batch {

std::vector<NoiseEstimate> noise_estimates(const EstimateSummary& summary, const EstimatorOptions& options,
                                           bool has_attitude) {
  constexpr std::array<std::string_view, kNoiseValues> kLabels = {
      "gyroscope [rad/s/√Hz]",         "accelerometer [m/s²/√Hz]", "gyroscope walk [rad/s²/√Hz]",
      "accelerometer walk [m/s³/√Hz]", "prior rotation [rad]",     "prior position [m]"};
  auto used = summary.noise.values();
  auto given = options.noise.values();
  for (int half = 0; half < 2; ++half) {
    if (summary.row_sigmas.at(half) > 0)
      given.at(kRotationSigma + half).setConstant(summary.row_sigmas.at(half));
  }
  // This is the level of the horizontal axes. The vertical's is told apart.
  const int level_axis = (summary.vertical_axis + 1) % 3;
  used[kPositionSigma](summary.vertical_axis) =
      used[kPositionSigma](level_axis) *
      (given[kPositionSigma](summary.vertical_axis) / given[kPositionSigma](level_axis));
  std::vector<NoiseEstimate> all;
  for (int value = 0; value < kNoiseValues; ++value) {
    if (value == kRotationSigma && !has_attitude) continue;
    all.push_back({std::string(kNoiseKeys.at(value)), std::string(kLabels.at(value)),
                   std::string(kFitNames.at(value)), used.at(value), given.at(value),
                   options.estimate_noise && !options.pinned.at(value), summary.fit.at(value)});
  }
  all.insert(all.end(), summary.further_noise.begin(), summary.further_noise.end());
  return all;
}

}  // namespace imu_batch

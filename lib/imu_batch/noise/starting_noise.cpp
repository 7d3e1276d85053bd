#include "imu_batch/noise/starting_noise.hpp"

#include "imu_batch/sensors/spikes.hpp"

namespace imu_batch {
namespace {

struct StartingNoiseThresholds {
  /// An IMU's white noise starts at this share of what its readings show. They include vibration, a part of
  /// which is real motion that the integration follows.
  double readings_share = 0.5;
  /// A source's noise starts at no less than this share of the generic sigma, or of its rows' own, because
  /// the alignment's scatter is rough.
  double least_share = 0.03;
  /// The scatter of poses includes the swing of their lever arm, and a start that wide would take in
  /// outliers. So it counts as at most this many times their own roughness at this spacing.
  double most_scatter = 2;
  Stamp roughness_spacing = 100 * kMillisecond;
  /// A correlation time starts at this share of the given one, since it comes down less readily than it
  /// rises.
  double time_share = 0.5;
};
constexpr StartingNoiseThresholds kStartingNoise;

}  // namespace

ImuNoiseModel starting_imu_noise(ImuNoiseModel given, const EstimatorOptions& options, const ImuLog& log) {
  auto start = Noise{}.values();
  start[kGyroNoise] =
      start[kGyroNoise].cwiseMax(kStartingNoise.readings_share * usual_noise_density(log, &ImuSample::gyro));
  start[kAccelNoise] = start[kAccelNoise].cwiseMax(kStartingNoise.readings_share *
                                                   usual_noise_density(log, &ImuSample::accel));
  const auto stated = Noise{given.given}.values();
  for (int value = 0; value < ImuNoiseModel::kLevels; ++value) {
    if (!options.pinned.at(value)) given.levels(value) = start.at(value).mean() / stated.at(value).mean();
  }
  return given;
}

PoseNoiseModel starting_pose_noise(PoseNoiseModel given, const EstimatorOptions& options,
                                   const Alignment& alignment, const PriorTrack& track) {
  double position_scatter = alignment.position_scatter;
  if (track.has_attitude && options.kind == SourceKind::absolute) {
    const double roughness =
        position_roughness(spaced(without_spikes(track.rows), kStartingNoise.roughness_spacing));
    if (roughness > 0) position_scatter = std::min(position_scatter, kStartingNoise.most_scatter * roughness);
  }
  for (int half = 0; half < kPoseHalves; ++half) {
    if (!is_tuned(options, half, track.has_attitude)) continue;
    PriorErrorModel& error = given.at(half);
    const int value = kRotationSigma + half;
    const double generic_level = row_sigma(track, half) > 0 ? 1
                                                            : Noise{}.values().at(value).mean() /
                                                                  options.noise.values().at(value).mean();
    const double scatter = half == kRotationHalf ? alignment.rotation_scatter : position_scatter;
    error.white =
        scatter > 0 ? std::max(scatter / error.given_sigma.mean(), kStartingNoise.least_share * generic_level)
                    : generic_level;
    error.correlated = options.correlation == Correlation::automatic ? error.white : 0;
    error.time = std::max(error.time, kExpectedCorrelationSteps * to_seconds(typical_step(track.rows)));
    error.time *= kStartingNoise.time_share;
  }
  return given;
}

std::array<double, kPoseHalves> jitter_levels(const PriorTrack& track, const PoseNoiseModel& start) {
  const PriorErrorModel& position = start[kPositionHalf];
  const double jitter = position_roughness(without_spikes(track.rows));
  return {start[kRotationHalf].white, std::min(position.white, jitter / position.given_sigma.mean())};
}

}  // namespace imu_batch

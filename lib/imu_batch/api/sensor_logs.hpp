#pragma once

#include "imu_batch/api/loops.hpp"
#include "imu_batch/api/options.hpp"
#include "imu_batch/api/ranges.hpp"

namespace imu_batch {

/// The number of the source whose frame is the world. In everything else it is a source like the others.
constexpr std::size_t kWorldSource = 0;

/// What a robot recorded, as the estimator takes it: an IMU log and a list of sources.
struct SensorLogs {
  ImuLog imu;
  /// Their names differ. A source that is alone may have an empty one, and messages then call it "the
  /// priors".
  std::vector<Source> sources;
  /// Only what holds for the whole run is read from here: the IMU's noise and conventions, gravity, the
  /// solver, and the platform's motion. All else is read from each source's own options.
  EstimatorOptions options;
  std::vector<Sensor> sensors{};  ///< The sources that give no poses. Their names differ from all others too.
  std::vector<LoopClosures> loops{};  ///< So do theirs.
};

inline bool has_ranges(const SensorLogs& logs) {
  return std::any_of(logs.sensors.begin(), logs.sensors.end(),
                     [](const Sensor& sensor) { return RangeModel::of(sensor) != nullptr; });
}

}  // namespace imu_batch

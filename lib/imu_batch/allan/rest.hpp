#pragma once

#include "imu_batch/sensors/imu.hpp"

namespace imu_batch {

/// Samples at rest that count as one unbroken series.
struct RestStretch {
  /// The samples [begin, end) of the log.
  struct Run {
    std::size_t begin;
    std::size_t end;
  };
  std::vector<Run> runs;  ///< In order. Between two of them lies a short interruption.

  [[nodiscard]] std::size_t size() const;
};

struct Rest {
  std::vector<RestStretch> stretches;
  double period = 0;  ///< Of their samples, in s.
};

/// Finds where the IMU lay undisturbed. Motion, knocks, corrupt samples, frozen readings and gaps are left
/// out. A short interruption does not end a stretch if the readings go on as before, because the random walk
/// only shows in long stretches. Throws if one sensor's readings hardly ever change at rest.
Rest find_rest(const ImuLog& log);

}  // namespace imu_batch

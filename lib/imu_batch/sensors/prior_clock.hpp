#pragma once

#include "imu_batch/sensors/stamp.hpp"

namespace imu_batch {

/// How the priors' clock runs against the IMU's, apart from the time offset:
///
///   t_imu = t_prior + time_offset + correction(t_prior)
///
/// So the time offset is the one at `reference`, without the steps.
struct PriorClock {
  struct Step {
    Stamp stamp = 0;  ///< The first on the priors' clock that has it.
    Stamp size = 0;   ///< Positive if the clock was set forward.
  };

  Stamp reference = 0;        ///< On the priors' clock.
  double rate = 0;            ///< What the time offset gains in a second.
  std::vector<Step> steps{};  ///< With rising stamps.

  [[nodiscard]] Stamp correction(Stamp stamp) const {
    Stamp sum = from_seconds(rate * to_seconds(stamp - reference));
    for (const Step& step : steps) sum -= stamp >= step.stamp ? step.size : 0;
    return sum;
  }

  /// The stamp that its correction takes to `corrected`, to a nanosecond. Of two, it is the later.
  [[nodiscard]] Stamp uncorrected(Stamp corrected) const {
    Stamp steady = corrected;
    Stamp skipped = 0;
    for (const Step& step : steps) {
      skipped += step.size;
      if (corrected >= step.stamp + correction(step.stamp)) steady = corrected + skipped;
    }
    return steady - from_seconds(rate / (1 + rate) * to_seconds(steady - reference));
  }
};

}  // namespace imu_batch

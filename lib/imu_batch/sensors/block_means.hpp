#pragma once

#include "imu_batch/sensors/imu.hpp"

namespace imu_batch {

/// The means of one sensor's readings over blocks of equal length.
struct BlockMeans {
  std::vector<Vector3> means;
  Stamp block;
  std::size_t run;  ///< The samples in each.
};

inline BlockMeans block_means(const ImuLog& log, const Span& span, Vector3 ImuSample::*sensor) {
  // This is beyond a sensor's own low-pass filter, and below the time of a platform's motion.
  constexpr Stamp kShortestBlock = 40 * kMillisecond;
  const std::size_t begin = index_before(log.samples, span.begin);
  const std::size_t end = std::max(index_before(log.samples, span.end) + 1, begin);
  const Stamp step = nominal_step(log.samples);
  const auto run = static_cast<std::size_t>(std::max<Stamp>((kShortestBlock + step / 2) / step, 1));
  std::vector<Vector3> means((end - begin) / run, Vector3::Zero());
  for (std::size_t i = 0; i < means.size() * run; ++i)
    means[i / run] += log.samples[begin + i].*sensor / static_cast<double>(run);
  return {std::move(means), step * static_cast<Stamp>(run), run};
}

}  // namespace imu_batch

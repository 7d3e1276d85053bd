#pragma once

#include "imu_batch/initialization/dead_reckoning.hpp"
#include "imu_batch/sensors/prior.hpp"

namespace imu_batch {

/// Where the priors move. A recording may be at rest for all but a minute, which an even sample would miss.

inline Vector3 acceleration_of(const Prior& a, const Prior& b, const Prior& c) {
  return second_difference(a.stamp, a.pose.position, b.stamp, b.pose.position, c.stamp, c.pose.position);
}

/// For each prior, the usual size of the acceleration, or of the angular rate, among its neighbours. A few
/// outliers do not raise it.
std::vector<double> accelerations_of(const std::vector<const Prior*>& priors);
std::vector<double> rates_of(const std::vector<const Prior*>& priors);

/// The indices [begin, end) of the priors within `span`.
std::pair<std::size_t, std::size_t> covered_range(const std::vector<const Prior*>& priors, const Span& span);

/// Chooses places in a track: half of them evenly, and half where it is liveliest.
class LivelySample {
 public:
  explicit LivelySample(const std::vector<double>& liveliness);

  /// About `most` rising indices in [begin, end), which are multiples of `stride`.
  [[nodiscard]] std::vector<std::size_t> within(std::size_t begin, std::size_t end, std::size_t most,
                                                std::size_t stride = 1) const;

 private:
  std::vector<std::size_t> order_;  ///< The liveliest first.
};

}  // namespace imu_batch

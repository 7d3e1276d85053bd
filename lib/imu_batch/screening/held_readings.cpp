#include "imu_batch/screening/held_readings.hpp"

namespace imu_batch {
namespace {

struct HeldThresholds {
  /// The readings are held if at most this share of them is fresh, among so many at least.
  double most_fresh_share = 0.8;
  std::size_t fewest_fresh = 32;
  /// And if this share of them lasts for one of two neighbouring counts of rows. The repeats of a coarse
  /// sensor at rest have all lengths.
  double regular_share = 0.95;
};
constexpr HeldThresholds kHeld;

}  // namespace

void interpolate_held_readings(std::vector<ImuSample>& samples) {
  for (const auto sensor : {&ImuSample::gyro, &ImuSample::accel}) {
    std::vector<std::size_t> fresh{0};
    std::vector<std::size_t> lengths;
    for (std::size_t i = 1; i < samples.size(); ++i) {
      if (samples[i].*sensor == samples[i - 1].*sensor) continue;
      lengths.push_back(i - fresh.back());
      fresh.push_back(i);
    }
    const auto count = static_cast<double>(lengths.size());
    if (lengths.size() < kHeld.fewest_fresh ||
        count > kHeld.most_fresh_share * static_cast<double>(fresh.back()))
      continue;
    const std::size_t usual = median(lengths);
    const auto rows_in = [&lengths](std::size_t length) {
      return static_cast<double>(length) *
             static_cast<double>(std::count(lengths.begin(), lengths.end(), length));
    };
    const auto share_of = [&](std::size_t length) {
      return rows_in(length) / static_cast<double>(length) / count;
    };
    const double regular =
        share_of(usual) + std::max(share_of(usual + 1), usual > 1 ? share_of(usual - 1) : 0);
    const bool repeats_regularly =
        usual > 1 || rows_in(2) > (1 - kHeld.most_fresh_share) * static_cast<double>(fresh.back());
    if (regular < kHeld.regular_share || !repeats_regularly) continue;

    for (std::size_t k = 0; k < lengths.size(); ++k) {
      // A longer run is a fault, and is left to be found as one.
      if (lengths[k] > usual + 1) continue;
      const ImuSample& from = samples[fresh[k]];
      const ImuSample& to = samples[fresh[k + 1]];
      for (std::size_t i = fresh[k] + 1; i < fresh[k + 1]; ++i) {
        const double share = to_seconds(samples[i].stamp - from.stamp) / to_seconds(to.stamp - from.stamp);
        samples[i].*sensor = from.*sensor + share * (to.*sensor - from.*sensor);
      }
    }
  }
}

}  // namespace imu_batch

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
  /// And if this share of them is new on all three axes. Those of a coarse sensor in motion tick one by one.
  double all_new_share = 0.5;
};
constexpr HeldThresholds kHeld;

/// `lengths` are the counts of rows for which the readings last.
bool repeat_regularly(const std::vector<std::size_t>& lengths, std::size_t rows) {
  const auto count = static_cast<double>(lengths.size());
  if (lengths.size() < kHeld.fewest_fresh || count > kHeld.most_fresh_share * static_cast<double>(rows))
    return false;
  const auto lasting = [&lengths](std::size_t length) {
    return static_cast<double>(std::count(lengths.begin(), lengths.end(), length));
  };
  const std::size_t usual = median(lengths);
  // One long frozen stretch lowers the share of fresh readings too.
  if (usual == 1 && 2 * lasting(2) <= (1 - kHeld.most_fresh_share) * static_cast<double>(rows)) return false;
  return lasting(usual) + std::max(lasting(usual + 1), lasting(usual - 1)) >= kHeld.regular_share * count;
}

}  // namespace

void interpolate_held_readings(std::vector<ImuSample>& samples) {
  for (const auto sensor : {&ImuSample::gyro, &ImuSample::accel}) {
    std::vector<std::size_t> fresh{0};
    std::vector<std::size_t> lengths;
    double all_new = 0;
    for (std::size_t i = 1; i < samples.size(); ++i) {
      const auto changed = ((samples[i].*sensor).array() != (samples[i - 1].*sensor).array()).count();
      if (changed == 0) continue;
      all_new += changed == 3 ? 1 : 0;
      lengths.push_back(i - fresh.back());
      fresh.push_back(i);
    }
    if (all_new < kHeld.all_new_share * static_cast<double>(lengths.size()) ||
        !repeat_regularly(lengths, fresh.back()))
      continue;

    const std::size_t usual = median(lengths);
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

#include "imu_batch/screening/two_imus.hpp"

namespace imu_batch {
namespace {

struct TwoImuThresholds {
  /// A row belongs with the one before the last if it differs from that by less than this share of what it
  /// differs from the last. For the noise of one sensor, fewer than one row in fifty does.
  double nearer_share = 0.2;
  /// This share of at least so many rows must do so, in both sensors or in gravity.
  double least_rows_share = 0.3;
  std::size_t fewest_rows = 50;
  /// As a share of the accelerometer's reading: a difference that no vibration keeps up from row to row.
  double other_gravity = 0.5;
};
constexpr TwoImuThresholds kTwoImus;

}  // namespace

void require_one_imu(const ImuLog& log) {
  const std::vector<ImuSample>& samples = log.samples;
  if (samples.size() < kTwoImus.fewest_rows) return;
  std::size_t count = 0;
  for (std::size_t i = 2; i < samples.size(); ++i) {
    const auto skips = [&](Vector3 ImuSample::*sensor) {
      return (samples[i].*sensor - samples[i - 2].*sensor).squaredNorm() <
             square(kTwoImus.nearer_share) * (samples[i].*sensor - samples[i - 1].*sensor).squaredNorm();
    };
    if (!skips(&ImuSample::accel)) continue;
    const bool has_other_gravity =
        (samples[i].accel - samples[i - 1].accel).norm() > kTwoImus.other_gravity * samples[i].accel.norm();
    count += has_other_gravity || skips(&ImuSample::gyro) ? 1 : 0;
  }
  const double share = static_cast<double>(count) / static_cast<double>(samples.size());
  if (share < kTwoImus.least_rows_share) return;
  throw input_error(
      "the IMU log seems to hold two IMUs in turn: {:.0f}% of its rows continue the row before the last, and "
      "not the "
      "last. Keep the rows of one, or use --set imu.screening=false if it is one sensor",
      100 * share);
}

}  // namespace imu_batch

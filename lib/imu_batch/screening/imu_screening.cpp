#include "imu_batch/screening/imu_screening.hpp"

#include "imu_batch/screening/imu_conventions.hpp"
#include "imu_batch/screening/imu_damage.hpp"
#include "imu_batch/screening/imu_stamps.hpp"
#include "imu_batch/screening/two_imus.hpp"
#include "imu_batch/screening/wrapped_readings.hpp"
#include "imu_batch/sensors/arrival.hpp"

namespace imu_batch {
namespace {

void apply_intrinsics(ImuLog& log, const ImuIntrinsics& intrinsics) {
  if (intrinsics.is_ideal()) return;
  const ImuCorrection correction = ImuCorrection::of(intrinsics);
  for (ImuSample& sample : log.samples) {
    sample.accel = correction.accel * sample.accel;
    sample.gyro = correction.gyro * (sample.gyro - intrinsics.gyroscope_by_force * sample.accel);
  }
}

}  // namespace

void advance_accelerometer(std::vector<ImuSample>& samples, Stamp delay) {
  if (delay == 0) return;
  const std::vector<ImuSample> late = samples;
  std::size_t k = 0;
  for (ImuSample& sample : samples) {
    const Stamp stamp = sample.stamp + delay;
    while (k + 2 < late.size() && late[k + 1].stamp <= stamp) ++k;
    const double share = to_seconds(stamp - late[k].stamp) / to_seconds(late[k + 1].stamp - late[k].stamp);
    sample.accel = late[k].accel + std::clamp(share, 0.0, 1.0) * (late[k + 1].accel - late[k].accel);
  }
}

void screen_imu(ImuLog& log, EstimatorOptions& options, Warnings& warnings) {
  if (options.screen_imu) require_one_imu(log);
  make_stamps_rise(log);
  if (options.screen_imu) {
    regularize_stamps(log);
    unwrap_readings(log);
  }
  settle_imu_conventions(log, options, warnings);
  measure_gaps(log, options.screen_imu ? mend_readings(log) : std::vector<Distrust>());
  advance_accelerometer(log.samples, options.conventions.accel_delay.value_or(0));
  apply_intrinsics(log, options.intrinsics);
  sort_by_time(log.events);
  report_events(log.events, log.span().begin, options.strict, warnings);
}

}  // namespace imu_batch

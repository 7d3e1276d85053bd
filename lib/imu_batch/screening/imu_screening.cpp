#include "imu_batch/screening/imu_screening.hpp"

#include "imu_batch/screening/imu_conventions.hpp"
#include "imu_batch/screening/imu_damage.hpp"
#include "imu_batch/screening/imu_stamps.hpp"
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

void screen_imu(ImuLog& log, EstimatorOptions& options, Warnings& warnings) {
  make_stamps_rise(log);
  if (options.screen_imu) regularize_stamps(log);
  settle_imu_conventions(log, options, warnings);
  measure_gaps(log, options.screen_imu ? mend_readings(log) : std::vector<Distrust>());
  apply_intrinsics(log, options.intrinsics);
  sort_by_time(log.events);
  report_events(log.events, log.span().begin, options.strict, warnings);
}

}  // namespace imu_batch

#include "imu_batch/screening/prepare.hpp"

#include "imu_batch/estimation/reading_solver.hpp"
#include "imu_batch/screening/clock_tracking.hpp"
#include "imu_batch/screening/imu_screening.hpp"
#include "imu_batch/screening/source_alignment.hpp"
#include "imu_batch/support/stopwatch.hpp"

namespace imu_batch {

Alignment prepare(Recording& recording, EstimatorOptions& options, Warnings& warnings) {
  const double seconds = prepare_imu(recording, options, warnings);
  prepare_priors(recording, options, warnings);
  Alignment alignment = align_priors(recording, options, warnings);
  alignment.screening_seconds += seconds;
  return alignment;
}

double prepare_imu(Recording& recording, EstimatorOptions& options, Warnings& warnings) {
  require_rows({recording.imu, recording.priors});
  double seconds = 0;
  {
    const Stopwatch watch(seconds);
    screen_imu(recording.imu, options, warnings);
  }
  return seconds;
}

void prepare_priors(Recording& recording, EstimatorOptions& options, Warnings& warnings) {
  screen_track({recording.imu, recording.priors}, options, warnings);
}

Alignment align_priors(Recording& recording, EstimatorOptions& options, Warnings& warnings) {
  Alignment alignment = align_track({recording.imu, recording.priors}, options, solve_reading, warnings);
  report_events(clock_events(alignment.clock, alignment.calibration.time_offset), recording.imu.span().begin,
                options.strict, warnings);
  return alignment;
}

}  // namespace imu_batch

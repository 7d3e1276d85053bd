#include "imu_batch/screening/imu_conventions.hpp"

#include "imu_batch/screening/hypotheses.hpp"
#include "imu_batch/screening/imu_magnitudes.hpp"

namespace imu_batch {

void reinterpret(const EstimatorOptions& options, Warnings& warnings, std::string_view finding,
                 std::string_view setting) {
  if (options.strict)
    throw input_error("{}; --strict does not guess, so state it with --set {}", finding, setting);
  warnings.push_back(fmt::format("{}. Corrected, as by --set {}", finding, setting));
}

void settle_imu_conventions(ImuLog& log, EstimatorOptions& options, Warnings& warnings) {
  PriorTrack none;
  apply_certain(Hypothesis::File::imu, {log, none, options}, warnings);
  check_accelerometer(log, options);
  if (options.calibration.gravity.isZero(0)) options.estimate_gravity = Estimate::no;
}

}  // namespace imu_batch

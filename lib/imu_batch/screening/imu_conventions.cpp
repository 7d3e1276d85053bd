#include "imu_batch/screening/imu_conventions.hpp"

namespace imu_batch {
namespace {

/// The length of one sensor's vector, averaged over short stretches so that vibration does not count.
struct Magnitude {
  double typical;
  double spread;  ///< The interquartile range, over the typical value.
  double high;

  /// Gravity dominates an accelerometer, so its reading is steady.
  [[nodiscard]] bool steady_near(double value) const {
    return spread < 0.25 && typical > 0.85 * value && typical < 1.25 * value;
  }
};

Magnitude magnitude_of(const ImuLog& log, Vector3 ImuSample::*sensor) {
  const std::size_t count = log.samples.size();
  const auto run = std::clamp<std::size_t>(
      static_cast<std::size_t>(100 * kMillisecond / typical_step(log.samples)), 1, count);
  std::vector<double> lengths;
  for (std::size_t begin = 0; begin + run <= count; begin += std::max(run, count / 4000)) {
    Vector3 sum = Vector3::Zero();
    for (std::size_t i = begin; i < begin + run; ++i) sum += log.samples[i].*sensor;
    lengths.push_back(sum.norm() / static_cast<double>(run));
  }
  const double typical = median(lengths);
  return {typical, (quantile(lengths, 0.75) - quantile(lengths, 0.25)) / (typical + 1e-30),
          quantile(lengths, 0.9)};
}

bool looks_swapped(const Magnitude& accel, const Magnitude& gyro) {
  const auto like_gravity = [](const Magnitude& m) { return m.steady_near(kGravity) || m.steady_near(1); };
  return like_gravity(gyro) && !like_gravity(accel) && (accel.spread > 0.25 || accel.typical < 0.5);
}

void settle_accelerometer(const Magnitude& accel, EstimatorOptions& options, Warnings& warnings) {
  Conventions& conventions = options.conventions;
  // Other planets and free fall are stated through calibration.gravity, and are not second-guessed.
  if (std::abs(options.calibration.gravity.norm() - kGravity) > 1 || conventions.gravity_removed == true)
    return;
  const double size = accel.typical * conventions.accel_unit.value_or(1);
  const std::string finding = fmt::format("the accelerometer's typical reading is {:.3g}, not 9.81", size);
  if (size > 6 && size < 50) return;
  if (!conventions.accel_unit && accel.steady_near(1)) {
    reinterpret(options, warnings, finding + ": it is in g", "imu.accelerometer_unit=g");
    conventions.accel_unit = kStandardGravity;
  } else if (!conventions.gravity_removed && size < 4 && size > 0 && (accel.spread > 0.35 || size < 0.7)) {
    reinterpret(options, warnings, finding + ": gravity was removed from it", "imu.gravity_removed=true");
    conventions.gravity_removed = true;
  } else if (!conventions.accel_unit || !conventions.gravity_removed) {
    throw input_error(
        "{}; state what it holds with --set imu.accelerometer_unit=m/s^2|g and --set "
        "imu.gravity_removed=true|false",
        finding);
  }
}

}  // namespace

void reinterpret(const EstimatorOptions& options, Warnings& warnings, std::string_view finding,
                 std::string_view setting) {
  if (options.strict)
    throw input_error("{}; --strict does not guess, so state it with --set {}", finding, setting);
  warnings.push_back(fmt::format("{}. Corrected, as by --set {}", finding, setting));
}

void settle_imu_conventions(ImuLog& log, EstimatorOptions& options, Warnings& warnings) {
  Conventions& conventions = options.conventions;
  Magnitude accel = magnitude_of(log, &ImuSample::accel);
  Magnitude gyro = magnitude_of(log, &ImuSample::gyro);
  if (!conventions.swapped && looks_swapped(accel, gyro)) {
    reinterpret(options, warnings,
                "gravity shows in the gyroscope's columns: gyroscope and accelerometer are swapped",
                "imu.swapped=true");
    conventions.swapped = true;
  }
  const bool swapped = conventions.swapped.value_or(false);
  if (swapped) std::swap(accel, gyro);
  settle_accelerometer(accel, options, warnings);

  constexpr double kFastestGyro = 35;  // rad/s: the 2000 degrees per second at which MEMS sensors saturate.
  if (!conventions.gyro_unit && gyro.high > kFastestGyro) {
    reinterpret(options, warnings,
                fmt::format("angular rates of {:.0f} are usual in the log: they are in degrees per second",
                            gyro.high),
                "imu.gyroscope_unit=deg/s");
    conventions.gyro_unit = kDegree;
  }
  for (ImuSample& sample : log.samples) {
    if (swapped) std::swap(sample.accel, sample.gyro);
    sample.accel *= conventions.accel_unit.value_or(1);
    sample.gyro *= conventions.gyro_unit.value_or(1);
  }
  if (conventions.gravity_removed == true) options.calibration.gravity.setZero();
  if (options.calibration.gravity.isZero(0)) options.estimate_gravity = Estimate::no;
}

}  // namespace imu_batch

#include "imu_batch/screening/hypotheses.hpp"

#include "imu_batch/screening/clocks.hpp"
#include "imu_batch/screening/imu_conventions.hpp"
#include "imu_batch/screening/imu_magnitudes.hpp"
#include "imu_batch/screening/increments.hpp"

namespace imu_batch {
namespace {

/// By which GPS time has been ahead of UTC since 2017. The search around it covers the years from 2012 on.
constexpr Stamp kLeapSeconds = 18 * kSecond;

template <auto Convention>
std::optional<bool> stated_flag(const Reading& reading) {
  return reading.options.conventions.*Convention;
}

template <auto Unit>
std::optional<bool> stated_unit(const Reading& reading) {
  const std::optional<double>& unit = reading.options.conventions.*Unit;
  return unit ? std::optional(*unit != 1) : std::nullopt;
}

template <auto Convention>
std::optional<bool> stated_of_poses(const Reading& reading) {
  return reading.priors.has_attitude ? stated_flag<Convention>(reading) : false;
}

/// The reader has applied a stated order.
std::optional<bool> stated_order(const Reading& reading) {
  const bool is_open = reading.priors.has_attitude && !reading.options.conventions.scalar_first;
  return is_open ? std::nullopt : std::optional(false);
}

std::optional<bool> stated_length_unit(const Reading& reading) {
  const std::optional<bool> stated = stated_unit<&Conventions::position_unit>(reading);
  return !stated && reading.options.estimate_scale ? false : stated;
}

/// A scale that is asked for needs no change of the data.
std::optional<bool> stated_scale(const Reading& reading) {
  return reading.options.estimate_scale ? std::optional(false) : std::nullopt;
}

/// A user who states an offset has already allowed for the time scales.
std::optional<bool> stated_time_scale(const Reading& reading) {
  const bool is_open =
      reading.options.estimate_time_offset != Estimate::no && reading.options.calibration.time_offset == 0;
  return is_open ? std::nullopt : std::optional(false);
}

template <typename Test>
bool all_priors(const Reading& reading, const Test& test) {
  return std::all_of(reading.priors.rows.begin(), reading.priors.rows.end(),
                     [&](const Prior& prior) { return test(prior.pose, reading.priors.rows[0].pose); });
}

bool has_placeholder_attitudes(const Reading& reading) {
  const auto is_alike = [](const Pose& pose, const Pose& first) {
    return pose.rotation.coeffs() == first.rotation.coeffs();
  };
  return all_priors(reading, is_alike) &&
         measure_activity(reading.imu, reading.imu.span()).gyroscope.is_motion();
}

bool is_flattened(const Reading& reading) {
  const auto is_flat = [](const Pose& pose, const Pose& first) {
    return pose.position.z() == first.position.z() && pose.rotation.x() == 0 && pose.rotation.y() == 0;
  };
  return all_priors(reading, is_flat) && measure_activity(reading.imu, reading.imu.span()).across.is_motion();
}

void rescale(ImuLog& log, Vector3 ImuSample::*sensor, double unit) {
  for (ImuSample& sample : log.samples) sample.*sensor *= unit;
  for (ImuGap& gap : log.gaps)
    (sensor == &ImuSample::gyro ? gap.gyro_noise : gap.accel_noise) *= square(unit);
}

/// The stated unit, or else this one, which then is.
double settle_unit(std::optional<double>& unit, double otherwise) {
  return *(unit = unit.value_or(otherwise));
}

std::string swap_sensors(const Reading& reading) {
  for (ImuSample& sample : reading.imu.samples) std::swap(sample.accel, sample.gyro);
  reading.options.conventions.swapped = true;
  return "imu.swapped=true";
}

std::string read_as_increments(const Reading& reading) {
  increments_to_means(reading.imu);
  reading.options.conventions.increments = true;
  return "imu.increments=true";
}

std::string read_in_g(const Reading& reading) {
  rescale(reading.imu, &ImuSample::accel,
          settle_unit(reading.options.conventions.accel_unit, kStandardGravity));
  return "imu.accelerometer_unit=g";
}

std::string drop_gravity(const Reading& reading) {
  reading.options.conventions.gravity_removed = true;
  reading.options.calibration.gravity.setZero();
  return "imu.gravity_removed=true";
}

std::string read_in_degrees(const Reading& reading) {
  rescale(reading.imu, &ImuSample::gyro, settle_unit(reading.options.conventions.gyro_unit, kDegree));
  return "imu.gyroscope_unit=deg/s";
}

std::string reverse_accelerometer(const Reading& reading) {
  rescale(reading.imu, &ImuSample::accel, -1);
  reading.options.conventions.accel_reversed = true;
  return "imu.accelerometer_reversed=true";
}

std::optional<bool> stated_gyro_axis(const Reading& reading) {
  const std::optional<int>& axis = reading.options.conventions.reversed_gyro_axis;
  return axis ? std::optional(*axis != Conventions::kNoAxis) : std::nullopt;
}

/// Unless the axis is stated, it is the one that turns most. A mirror shows in the matches of the others,
/// because those then turn about all three.
std::string reverse_gyro_axis(const Reading& reading) {
  std::optional<int>& axis = reading.options.conventions.reversed_gyro_axis;
  if (!axis)
    measure_activity(reading.imu, reading.imu.span()).turning_axis.cwiseAbs().maxCoeff(&axis.emplace());
  for (ImuSample& sample : reading.imu.samples) sample.gyro(*axis) *= -1;
  return fmt::format("imu.reversed_gyroscope_axis={}", "xyz"[*axis]);
}

std::string drop_attitudes(const Reading& reading) {
  for (Prior& prior : reading.priors.rows) {
    prior.pose.rotation.setIdentity();
    prior.rotation_covariance.setZero();
  }
  reading.priors.has_attitude = false;
  reading.options.conventions.positions_only = true;
  return "priors.positions_only=true";
}

std::string read_in_other_order(const Reading& reading) {
  bool& scalar_first = reading.priors.scalar_first;
  for (Prior& prior : reading.priors.rows) {
    const Quaternion q = prior.pose.rotation;
    prior.pose.rotation =
        scalar_first ? Quaternion(q.z(), q.w(), q.x(), q.y()) : Quaternion(q.x(), q.y(), q.z(), q.w());
  }
  reading.options.conventions.scalar_first = scalar_first = !scalar_first;
  return scalar_first ? "priors.quaternion_order=wxyz" : "priors.quaternion_order=xyzw";
}

std::string conjugate(const Reading& reading) {
  for (Prior& prior : reading.priors.rows) prior.pose.rotation = prior.pose.rotation.conjugate();
  reading.options.conventions.conjugated = true;
  return "priors.conjugated=true";
}

std::string invert(const Reading& reading) {
  for (Prior& prior : reading.priors.rows) prior.pose = prior.pose.inverse();
  reading.options.conventions.inverted = true;
  return "priors.inverted=true";
}

std::string free_scale(const Reading& reading) {
  reading.options.estimate_scale = true;
  return "estimate.scale=true";
}

std::string free_height_and_tilt(const Reading& reading) {
  reading.options.conventions.planar = true;
  return "priors.planar=true";
}

template <int Sign>
std::string shift_by_leap_seconds(const Reading& reading) {
  reading.options.calibration.time_offset += Sign * kLeapSeconds;
  return offset_setting(reading.options.calibration.time_offset);
}

using File = Hypothesis::File;
constexpr unsigned kPosesDiffer = kTurningDiffers | kAccelerationsDiffer | kOtherFrames;

constexpr std::array<Hypothesis, 16> kHypotheses{{
    {File::imu, "gravity shows in the gyroscope's columns: gyroscope and accelerometer are swapped",
     stated_flag<&Conventions::swapped>, [](const Reading& r) { return looks_swapped(r.imu); }, 0,
     swap_sensors},
    {File::imu,
     "the accelerometer's typical reading is 9.81 times the step: the rows are increments of angle and "
     "velocity",
     stated_flag<&Conventions::increments>,
     [](const Reading& r) { return looks_like_increments(r.imu, r.options); }, 0, read_as_increments},
    {File::imu, "the accelerometer's typical reading is 1, not 9.81: it is in g",
     stated_unit<&Conventions::accel_unit>, [](const Reading& r) { return looks_in_g(r.imu, r.options); }, 0,
     read_in_g},
    {File::imu, "the accelerometer's typical reading is far below 9.81: gravity was removed from it",
     stated_flag<&Conventions::gravity_removed>,
     [](const Reading& r) { return looks_weightless(r.imu, r.options); }, 0, drop_gravity},
    {File::imu, "the IMU's angular rates are in degrees per second", stated_unit<&Conventions::gyro_unit>,
     [](const Reading& r) { return looks_in_degrees(r.imu); }, kTurnsLess | kNothingMatches, read_in_degrees,
     Alternative::degrees_per_second},
    {File::imu, "the accelerometer's sign is reversed", stated_flag<&Conventions::accel_reversed>, nullptr,
     kUpsideDown | kAccelerationsDiffer, reverse_accelerometer, Alternative::reversed_accelerometer},
    {File::imu, "the gyroscope's sign is reversed on one axis, as in a mirror", stated_gyro_axis, nullptr,
     kPosesDiffer, reverse_gyro_axis, Alternative::reversed_gyroscope_axis},
    {File::priors, "the quaternion never changes while the IMU turns: only the positions mean anything",
     stated_of_poses<&Conventions::positions_only>, has_placeholder_attitudes, 0, drop_attitudes},
    {File::priors, "quaternions are in the other order", stated_order, nullptr, kPosesDiffer,
     read_in_other_order, Alternative::quaternion_order},
    {File::priors, "quaternions are conjugated", stated_of_poses<&Conventions::conjugated>, nullptr,
     kPosesDiffer, conjugate, Alternative::conjugated},
    {File::priors, "poses are inverted (sensor-from-world)", stated_of_poses<&Conventions::inverted>, nullptr,
     kPosesDiffer, invert, Alternative::inverted},
    {File::priors, "positions are in millimetres", stated_length_unit, nullptr, kMovesFurther,
     read_in_millimetres, Alternative::millimetres},
    {File::priors, "its height, roll and pitch never change while the IMU tilts: the poses are planar",
     stated_flag<&Conventions::planar>, is_flattened, 0, free_height_and_tilt},
    {File::priors, "this source is in GPS time and the IMU in UTC", stated_time_scale, nullptr,
     kNothingMatches | kSpansDiffer, shift_by_leap_seconds<-1>, Alternative::source_in_gps_time},
    {File::priors, "the IMU is in GPS time and this source in UTC", stated_time_scale, nullptr,
     kNothingMatches | kSpansDiffer, shift_by_leap_seconds<1>, Alternative::imu_in_gps_time},
    // It would explain a wrong unit as well, so it is proposed only on top of the best of the others.
    {File::priors, "the scale is not metric", stated_scale, nullptr, 0, free_scale, Alternative::scale},
}};

}  // namespace

std::string read_in_millimetres(const Reading& reading) {
  const double unit = settle_unit(reading.options.conventions.position_unit, 1e-3);
  for (Prior& prior : reading.priors.rows) {
    prior.pose.position *= unit;
    prior.position_covariance *= square(unit);
  }
  return "priors.position_unit=mm";
}

std::span<const Hypothesis> hypotheses() { return kHypotheses; }

void apply_certain(Hypothesis::File file, const Reading& reading, Warnings& warnings) {
  for (const Hypothesis& hypothesis : kHypotheses) {
    if (hypothesis.file != file) continue;
    const std::optional<bool> stated = hypothesis.stated(reading);
    if (stated == true) {
      hypothesis.apply(reading);
    } else if (!stated && hypothesis.is_evident != nullptr && hypothesis.is_evident(reading)) {
      reinterpret(reading.options, warnings, hypothesis.finding, hypothesis.apply(reading));
    }
  }
}

}  // namespace imu_batch

#include "imu_batch/diagnostics/imu_checks.hpp"

#include "imu_batch/diagnostics/verdict.hpp"
#include "imu_batch/sensors/activity.hpp"

namespace imu_batch {
namespace {

struct ImuCheckThresholds {
  /// A mean accelerometer bias beyond this many of its prior's sigmas is gravity or motion in disguise.
  double implausible_bias_sigmas = 4;
  /// A sensor explains nothing if its noise is this share of all that its readings vary by, and yet this many
  /// times both the given noise and the most that the readings allow.
  double useless_noise_share = 0.5;
  double excessive_noise = 5;
};
constexpr ImuCheckThresholds kImuChecks;

/// The noise that tuning found for one sensor, beside what its readings show.
struct SensorNoise {
  int value;  ///< The NoiseValue that counts most: the white noise, or the bias's walk.
  double level;
  bool is_excessive;
  bool explains_nothing;
};

SensorNoise sensor_noise(const JointModel& model, NoiseValue white, NoiseValue walk,
                         const Activity& activity) {
  const auto found = Noise{model.imu_noise()}.values();
  // The white noise that varies as much as the walk does, over the time in which the readings vary most.
  const double walk_as_white = activity.time / std::numbers::sqrt3;
  const int value = walk_as_white * found.at(walk).mean() > found.at(white).mean() ? walk : white;
  const double level = found.at(value).mean();
  const double density = (value == walk ? walk_as_white : 1) * level;
  const bool is_excessive =
      density > kImuChecks.excessive_noise * activity.least &&
      level > kImuChecks.excessive_noise * model.options().noise.values().at(value).mean();
  return {value, level, is_excessive,
          is_excessive && activity.is_motion() && density > kImuChecks.useless_noise_share * activity.most};
}

std::string noise_finding(const SensorNoise& noise) {
  return fmt::format(
      "the IMU agrees with the other sensors only with {} near {:.2g}, which treats all that it measured as "
      "noise",
      kNoiseKeys.at(noise.value), noise.level);
}

bool gains_were_ruled_out(const JointModel& model) {
  return estimates_intrinsics(model.options()) && !model.imu().intrinsics().is_free(model.registry());
}

bool has_fixed_noise(const JointModel& model) {
  if (model.is_guided()) return fixes_noise(model.options());
  for (std::size_t k = 0; k < model.sources(); ++k)
    if (fixes_noise(model.source(k).options)) return true;
  return false;
}

}  // namespace

Findings check_imu_noise(const JointModel& model, bool motions_match) {
  const bool is_pinned = has_fixed_noise(model);
  bool has_attitudes = false;
  for (std::size_t k = 0; k < model.sources(); ++k)
    has_attitudes = has_attitudes || model.source(k).track.has_attitude;
  const ImuActivity activity = measure_activity(model.imu_log(), model.span());
  const SensorNoise gyro = sensor_noise(model, kGyroNoise, kGyroWalk, activity.gyroscope);
  const SensorNoise accel = sensor_noise(model, kAccelNoise, kAccelWalk, activity.accelerometer);
  // A gain that is real then goes into the bias's walk and the lever arm. Errors of the priors that only
  // looked like one go into the white noise, and do no such harm.
  if (accel.is_excessive && gains_were_ruled_out(model) && accel.value == kAccelWalk && !is_pinned) {
    return {
        {Outcome::refused,
         fmt::format("with its gains held, the IMU agrees with the other sensors only with {} near {:.2g}. "
                     "Check the accelerometer's range setting, or use --set estimate.imu_intrinsics=true",
                     kNoiseKeys.at(accel.value), accel.level)}};
  }
  Findings findings;
  for (const SensorNoise& noise : {gyro, accel}) {
    if (!noise.explains_nothing) continue;
    const std::string finding = noise_finding(noise);
    const bool is_gyro = noise.value == gyro.value;
    if (is_pinned) {
      findings.push_back(
          {Outcome::doubtful,
           finding + "; a pinned noise value is likely too small, so raise it or let tuning find it"});
    } else if (noise.value == kGyroWalk && has_attitudes) {
      findings.push_back({Outcome::doubtful,
                          finding + ". The poses' attitudes drift as an odometry's do, so the gyroscope bias "
                                    "is unreliable. If the poses are odometry, give them with --odometry"});
    } else if (!is_gyro && gyro.explains_nothing) {
      findings.insert(
          findings.begin(),
          {Outcome::refused,
           finding + ", and the gyroscope fits no better. The files are likely from different recordings, or "
                     "their clocks are far apart; compare their spans with `imu-batch inspect`"});
    } else {
      findings.push_back(
          {motions_match ? Outcome::doubtful : Outcome::refused,
           finding + (is_gyro ? ". Check the gyroscope for a dead or mirrored axis, and its unit"
                              : ". Check the accelerometer for a dead or mirrored axis, and the positions' "
                                "scale (estimate.scale)")});
    }
  }
  return findings;
}

Findings check_gains_under_fixed_noise(const JointModel& model) {
  if (!gains_were_ruled_out(model) || !has_fixed_noise(model)) return {};
  return {{Outcome::untrusted,
           "with the pinned noise value, the other sensors do not follow what the IMU measured, so the IMU's "
           "pose and the calibration may be metres off. Let tuning find that value"}};
}

Findings check_mean_bias(const EstimateSummary& summary, const EstimatorOptions& options) {
  const Vector3& bias = summary.mean_bias.accel;
  const double sigmas = bias.cwiseQuotient(plausible_accel_bias_sigma(options)).cwiseAbs().maxCoeff();
  if (!options.estimate_noise || sigmas <= kImuChecks.implausible_bias_sigmas) return {};
  return {
      {Outcome::refused,
       fmt::format("the IMU agrees with the other sensors only with an accelerometer bias of {:.1f} m/s^2. "
                   "If that is real, raise imu.accelerometer_bias_sigma. Otherwise a part of gravity has "
                   "been taken for a bias, and the attitude is wrong. Check the accelerometer for a wrong "
                   "range or a mirrored axis, and any calibration.gravity that is held fixed",
                   bias.norm())}};
}

}  // namespace imu_batch

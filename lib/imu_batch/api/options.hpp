#pragma once

#include <algorithm>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "imu_batch/api/solver_options.hpp"
#include "imu_batch/factors/loss.hpp"
#include "imu_batch/preintegration/options.hpp"
#include "imu_batch/sensors/intrinsics.hpp"
#include "imu_batch/sensors/prior.hpp"

namespace imu_batch {

constexpr std::size_t kMaxStates = 2'000'000;
/// Three times what a run usually needs. Noise values that have not settled by then are swinging.
constexpr int kMaxTuningIterations = 40;
constexpr std::size_t kMaxOutputTimes = 20'000'000;
/// Over a longer link, the first-order bias correction and the linearised covariance would be inexact.
constexpr Stamp kMaxStateSpacing = 600 * kMillisecond;

/// In m or rad. Priors that are themselves a smoother's output look free of noise, and would be trusted until
/// the solver fails. No pose sensor is better than this.
constexpr double kLeastPriorSigma = 1e-4;

/// `automatic` keeps the given value unless the data reject it.
enum class Estimate { automatic, yes, no };

enum class Correlation {
  automatic,  ///< Tuning tests for errors of the priors that are correlated in time.
  none,       ///< Tuning takes them as independent.
};

/// What the numbers in the files mean. Where a field is empty, the physics decides.
struct Conventions {
  std::optional<double> accel_unit;     ///< In m/s^2.
  std::optional<double> gyro_unit;      ///< In rad/s.
  std::optional<double> position_unit;  ///< In m.
  std::optional<bool> swapped;          ///< The gyroscope's and accelerometer's columns are exchanged.
  std::optional<bool> gravity_removed;
  std::optional<bool> scalar_first;      ///< Quaternions are w x y z.
  std::optional<bool> inverted;          ///< Poses are sensor_T_world.
  std::optional<bool> conjugated{};      ///< The quaternions alone are inverted.
  std::optional<bool> positions_only{};  ///< The quaternions are placeholders.
  std::optional<bool> planar{};          ///< The height, roll and pitch are placeholders.
  /// The accelerometer reads -g upwards at rest. Programs count on that being refused unless they open this,
  /// as Settings does.
  std::optional<bool> accel_reversed = false;
  /// The axis on which the gyroscope alone counts the other way, or kNoAxis.
  std::optional<int> reversed_gyro_axis{};
  std::optional<Stamp> accel_delay{};  ///< By which the accelerometer's readings lag the gyroscope's.
  /// A row holds the angle and the velocity that were gained since the row before.
  std::optional<bool> increments{};

  static constexpr int kNoAxis = -1;
};

/// How far each part of a calibration may be from its given value.
struct CalibrationSigmas {
  double rotation = 0;     ///< Per axis, in rad.
  double lever_arm = 0;    ///< Per axis, in m.
  double time_offset = 0;  ///< In s.
  double gravity = 0;      ///< Of its direction, per axis, in rad.
  double scale = 0;        ///< Relative, of a scale that is nearly known.
};

/// Where nobody has stated a value. A sensor may be mounted any way round; an antenna is often a metre from
/// the IMU; a receiver or a host delays stamps by a tenth of a second; and a world that is meant to be level
/// is so to two degrees.
constexpr CalibrationSigmas kUnstatedSigmas{1, 0.5, 0.1, 0.03};

/// The noise values that tuning can change, in the order of their configuration keys.
enum NoiseValue {
  kGyroNoise,
  kAccelNoise,
  kGyroWalk,
  kAccelWalk,
  kRotationSigma,
  kPositionSigma,
  kNoiseValues
};
constexpr std::array<std::string_view, kNoiseValues> kNoiseKeys = {
    "imu.gyroscope_noise_density",   "imu.accelerometer_noise_density", "imu.gyroscope_random_walk",
    "imu.accelerometer_random_walk", "priors.rotation_sigma",           "priors.position_sigma"};

struct Noise {
  /// The defaults are those of a generic MEMS sensor.
  NoiseDensities imu{Vector3::Constant(3e-4), Vector3::Constant(4e-3), Vector3::Constant(3e-5),
                     Vector3::Constant(1e-3)};
  PriorNoise rotation{Vector3::Constant(0.01)};
  PriorNoise position{Vector3::Constant(0.01)};

  /// By NoiseValue.
  [[nodiscard]] std::array<Vector3, kNoiseValues> values() const {
    return {imu.gyroscope_noise_density,
            imu.accelerometer_noise_density,
            imu.gyroscope_random_walk,
            imu.accelerometer_random_walk,
            rotation.sigma,
            position.sigma};
  }
};

enum class SourceKind {
  absolute,  ///< Its error stays bounded.
  odometry,  ///< Its frame drifts in the world.
};

/// The random walk of an odometry's frame, per axis: the sigmas that it gains in a second, over a metre, and
/// in a turn of a radian. Their variances add.
struct OdometryDrift {
  Vector3 position;  ///< In m.
  Vector3 rotation;  ///< In rad.
};
/// About that of a visual-inertial odometry: 0.2 m and 0.6 degrees after 100 m.
inline const OdometryDrift kUsualDrift{{0.005, 0.02, 0.01}, {5e-4, 1e-3, 2e-3}};

/// What the platform cannot do.
struct MotionOptions {
  bool wheeled = false;
  /// The sigmas of the sideways and the vertical velocity over the speed, in rad.
  double lateral_slip = 0.01;
  double vertical_slip = 0.01;
  /// Without `estimate_noise`, `automatic` means `no`: a wrong covariance could not tell rest from creeping.
  Estimate standstill = Estimate::automatic;
};

/// Of the (rotations, positions). These noise values can be pinned too.
constexpr std::array<std::string_view, 2> kCorrelationTimeKeys = {"priors.rotation_correlation_time",
                                                                  "priors.position_correlation_time"};
constexpr std::array<std::string_view, 2> kCorrelatedShareKeys = {"priors.rotation_correlated_share",
                                                                  "priors.position_correlated_share"};
constexpr std::array<std::string_view, 2> kSlipKeys = {"motion.lateral_slip", "motion.vertical_slip"};
/// Those of a Sensor's options.
constexpr std::array<std::string_view, 4> kSensorNoiseKeys = {"sigma", "correlated_sigma", "correlation_time",
                                                              "drift"};

enum class EarthModel {
  automatic,  ///< `rotating` if the world is geodetic, else `flat`.
  flat,       ///< Gravity is the same everywhere, and the world does not turn.
  rotating,   ///< The world is fixed to the round, turning Earth.
};

/// Told the name of the current stage and the share of it that is done.
using Progress = std::function<void(std::string_view, double)>;

/// `imu-batch config` describes each field.
struct EstimatorOptions {
  Noise noise{};
  Vector3 integration_sigma = Vector3::Constant(1e-4);
  Vector3 accel_bias_init_density = Vector3::Zero();
  Vector3 gyro_bias_init_density = Vector3::Zero();
  Vector3 accel_bias_sigma = Vector3::Constant(0.5);
  Vector3 gyro_bias_sigma = Vector3::Constant(0.2);
  LossKind loss = LossKind::dcs;

  Method method = PreintegrationOptions{}.method;
  Scheme scheme = PreintegrationOptions{}.scheme;
  FactorType factor_type = FactorType::combined;
  SolverOptions solver{};

  Calibration calibration{};
  double max_time_offset = 2;
  bool estimate_noise = true;
  std::array<bool, kNoiseValues> pinned{};
  Correlation correlation = Correlation::automatic;
  Estimate estimate_gravity = Estimate::automatic;
  Estimate estimate_time_offset = Estimate::automatic;
  Estimate estimate_extrinsic = Estimate::automatic;
  bool estimate_scale = false;

  Conventions conventions{};
  bool strict = false;  ///< Refuse input that would otherwise be repaired or reinterpreted.

  bool screen_imu = true;
  bool varying_noise = true;
  bool find_clock_steps = true;
  ImuIntrinsics intrinsics{};
  /// Without `estimate_noise`, `automatic` means `no` for these two.
  Estimate estimate_intrinsics = Estimate::automatic;
  Estimate estimate_clock_rate = Estimate::automatic;

  CalibrationSigmas calibration_sigmas{};  ///< Zero where the user has stated none.
  bool validate = true;
  double validation_block = 0;  ///< In s. Zero leaves it to the priors' rate.

  SourceKind kind = SourceKind::absolute;
  /// As in OdometryDrift. Empty leaves it to the data.
  std::optional<Vector3> position_drift{};
  std::optional<Vector3> rotation_drift{};
  bool find_frame_breaks = true;
  std::optional<Pose> world_T_frame{};  ///< Of a further source, in m. Empty leaves it to the data.
  MotionOptions motion{};
  /// Whether dense priors share states. Without `estimate_noise`, `automatic` means `no`.
  Estimate merge_priors = Estimate::automatic;
  /// A result that the audit refuses is returned all the same. Its summary's `audit` then says so.
  bool keep_untrusted = false;

  EarthModel earth = EarthModel::automatic;
  /// For priors without an origin of their own: the place from which they count east, north and up.
  std::optional<Geodetic> world_origin{};
  Receiver receiver = Receiver::unknown;  ///< Of all rows. `unknown` leaves it to them.
  /// The keys of noise values beyond the NoiseValues that tuning leaves as given, such as
  /// "priors.position_correlation_time".
  std::vector<std::string> also_pinned{};

  [[nodiscard]] bool pins(std::string_view key) const {
    return std::find(also_pinned.begin(), also_pinned.end(), key) != also_pinned.end();
  }
};

/// Poses or positions beside the recording's own priors, which are the main source and define the world.
struct Source {
  std::string name;
  PriorTrack track;
  /// Only what concerns the priors counts: their kind, noise, conventions and calibration, less gravity.
  EstimatorOptions options{};
};

/// What events and messages call the main source.
constexpr std::string_view kMainSource = "priors";

inline bool finds_standstill(const EstimatorOptions& options) {
  return options.motion.standstill == Estimate::yes ||
         (options.motion.standstill == Estimate::automatic && options.estimate_noise);
}

inline bool merges_priors(const EstimatorOptions& options) {
  return options.merge_priors == Estimate::yes ||
         (options.merge_priors == Estimate::automatic && options.estimate_noise);
}

inline bool estimates_intrinsics(const EstimatorOptions& options) {
  return options.estimate_intrinsics == Estimate::yes ||
         (options.estimate_intrinsics == Estimate::automatic && options.estimate_noise);
}

/// If the time offset is fixed, assume one shared clock and do not estimate its rate.
inline bool estimates_clock_rate(const EstimatorOptions& options) {
  return options.estimate_clock_rate == Estimate::yes ||
         (options.estimate_clock_rate == Estimate::automatic && options.estimate_noise &&
          options.estimate_time_offset != Estimate::no);
}

enum class OutputFrame {
  imu,
  sensor,   ///< That of a source of poses or positions, with its mounting as estimated.
  mounted,  ///< Any other frame that is fixed to the IMU, with its mounting as stated.
  vehicle,  ///< x forward and z up, on the axle that does not slide sideways. It needs `motion.wheeled`.
};

/// The stated pose of a frame on the rig. The sigmas hold for each axis.
struct Mounting {
  Pose imu_T_frame{};
  double rotation_sigma = 0;   ///< In rad.
  double lever_arm_sigma = 0;  ///< In m.
};

/// The clock that the output times are on. The default is the IMU's.
struct OutputClock {
  /// The number of the source whose estimated clock it is, as in OutputOptions.
  std::optional<std::size_t> source{};
  Stamp time_offset = 0;  ///< Without a source: t_imu - t_output, as stated.
  double sigma = 0;       ///< Of that stated offset, in s.
};

struct OutputOptions {
  OutputFrame frame = OutputFrame::imu;
  bool align_gravity = false;
  /// Whose sensor: zero for the main source, or one more than a further one's index.
  std::size_t source = 0;
  Mounting mounting{};  ///< Only for OutputFrame::mounted.
  /// If this is empty, the clock is the sensor's for OutputFrame::sensor, and otherwise the IMU's.
  std::optional<OutputClock> clock{};
  bool with_motion = false;  ///< Each state also gets its `motion`.

  [[nodiscard]] OutputClock chosen_clock() const {
    return clock.value_or(frame == OutputFrame::sensor ? OutputClock{source} : OutputClock{});
  }
};

}  // namespace imu_batch

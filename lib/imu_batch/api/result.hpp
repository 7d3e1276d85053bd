#pragma once

#include <string>
#include <vector>

#include "imu_batch/api/options.hpp"
#include "imu_batch/geometry/nav_state.hpp"
#include "imu_batch/sensors/prior_clock.hpp"

/// Plain data: what an estimate says.
namespace imu_batch {

/// How a frame turns and accelerates against the world, along its own axes. Both are the IMU's corrected
/// readings over 20 ms, so they have its noise and the platform's vibration in them.
struct BodyMotion {
  Vector3 angular_rate = Vector3::Zero();  ///< In rad/s.
  Vector3 acceleration = Vector3::Zero();  ///< In m/s^2, without gravity.
  Matrix3 rate_covariance = Matrix3::Zero();
};

struct StateEstimate {
  Stamp stamp = 0;
  NavState nav{};
  ImuBias bias{};
  Matrix15 covariance = Matrix15::Zero();  ///< Over NavState::plus, accelerometer bias, gyroscope bias.
  std::optional<BodyMotion> motion{};      ///< Only if the OutputOptions ask for it.
};

enum class CalibrationStatus {
  given,  ///< Not asked for.
  kept,   ///< The data agree with the given value.
  estimated,
  partly_held,  ///< Estimated, except in directions that the motion does not reveal.
  held,         ///< The motion does not reveal it.
};

enum Quantity {
  kMountingRotation,
  kMountingLever,
  kClockOffset,
  kMetricScale,
  kGravityDirection,
  kQuantities
};
constexpr std::array<std::string_view, kQuantities> kQuantityNames = {
    "extrinsic rotation", "lever arm", "time offset", "scale", "gravity direction"};

/// A sigma says how well the data determine the quantity, also where the given value was kept or held.
/// It is zero for one that was not asked for.
struct CalibrationResult {
  Calibration value{};
  std::array<CalibrationStatus, kQuantities> status{};
  Vector3 rotation_sigma = Vector3::Zero();  ///< rad, in the sensor frame.
  Vector3 lever_sigma = Vector3::Zero();
  double time_offset_sigma = 0;
  double scale_sigma = 0;
  Vector3 gravity_sigma = Vector3::Zero();
  double scale_shift = 0;  ///< The share by which the scale was moved up from its optimum.
};

struct IntrinsicsResult {
  ImuIntrinsics value{};  ///< The given ones included.
  CalibrationStatus status = CalibrationStatus::given;
  Matrix3 accelerometer_sigma = Matrix3::Zero();  ///< Of each entry.
  Matrix3 gyroscope_sigma = Matrix3::Zero();
  /// The prior's sigma of a gain, of the (accelerometer, gyroscope).
  std::array<double, 2> prior_gain_sigma{};
};

struct ClockResult {
  PriorClock value{};
  CalibrationStatus rate_status = CalibrationStatus::given;
  double rate_sigma = 0;
  std::vector<double> step_sigmas{};  ///< In s.
};

/// How much the IMU's white noise varies along the recording, for the (gyroscope, accelerometer).
struct NoiseVariation {
  /// The density is proportional to the readings' roughness to this power.
  std::array<double, 2> roughness_power{};
  /// The share of the time in which the residuals have raised it further.
  std::array<double, 2> widened_share{};
};

/// The whitened residuals of one kind of factor.
struct FitStatistic {
  double squares = 0;
  double expected = 0;  ///< What `squares` should be: the number of rows, less what the fit absorbs.
  double rows = 0;

  FitStatistic& operator+=(const FitStatistic& other) {
    return *this = {squares + other.squares, expected + other.expected, rows + other.rows};
  }

  /// One if the noise values are right.
  [[nodiscard]] double normalised() const {
    constexpr double kRounding = 1e-6;  // Of `expected`, where the fit absorbs all of the rows.
    return expected > kRounding ? std::sqrt(squares / expected) : 0;
  }
};

/// By the NoiseValue that rules those rows.
using Fit = std::array<FitStatistic, kNoiseValues>;
constexpr std::array<std::string_view, kNoiseValues> kFitNames = {
    "imu_rotation",   "imu_translation", "gyroscope_bias_walk", "accelerometer_bias_walk",
    "prior_rotation", "prior_position"};

struct PriorFit {
  Stamp stamp = 0;                     ///< On the priors' clock.
  Vector3 position = Vector3::Zero();  ///< In the output's world.
  double position_error = 0;           ///< From the estimate, in m.
  double rotation_error = 0;           ///< rad
  double normalised = 0;               ///< Root mean square of the whitened residual.
  double weight = 1;                   ///< From the loss.

  /// Below this weight, a prior's sigma has in effect been doubled.
  static constexpr double kRejectedWeight = 0.25;
  [[nodiscard]] bool rejected() const { return weight < kRejectedWeight; }
};

struct LinkFit {
  Stamp stamp = 0;        ///< Of its first state, on the IMU's clock.
  double normalised = 0;  ///< The whitened residual over its expected size.
};

/// The residuals of one kind of factor, over time.
struct ResidualSeries {
  std::string name;
  std::vector<LinkFit> factors;
};

/// A variable that holds for the whole recording.
struct VariableEstimate {
  std::string key;
  std::string unit;
  std::vector<double> value;
  std::vector<double> sigma;
};

/// A noise parameter, and the fit of the residuals that it rules.
struct NoiseEstimate {
  std::string key;
  std::string label;  ///< For people, with its unit.
  std::string fit_name;
  Vector3 value = Vector3::Zero();  ///< By axis; all alike for a number.
  Vector3 given = Vector3::Zero();
  bool tuned = false;
  FitStatistic fit{};
  double relative_error =
      0;  ///< The standard error of the value, as a share of it. Zero if it was not tuned.

  [[nodiscard]] double ratio() const { return value.norm() / given.norm(); }
};

/// How well priors that are withheld, in blocks, are predicted from the IMU and all other priors.
struct Validation {
  /// A block is withheld every `period`, from `first` on the priors' clock, and excludes its end.
  Stamp first = 0;
  Stamp block = 0;
  Stamp period = 0;
  std::size_t blocks = 0;
  std::size_t priors = 0;  ///< That are scored: all in the blocks but the outliers.
  double position_rms = 0;
  double rotation_rms = 0;   ///< In rad. Zero for positions alone.
  double position_nees = 0;  ///< Per axis: one if the covariances are honest.
  /// Of a straight line between the priors to either side of a block.
  double interpolation_rms = 0;
  double usual_nees = 0;  ///< The median over the blocks.
  Span worst{};           ///< The block with the highest NEES, on the IMU's clock.
  /// The parts of `position_rms` across gravity and along it.
  double horizontal_rms = 0;
  double vertical_rms = 0;
  double rejected_share = 0;  ///< Of the rows in the blocks: those that are outliers, and so are not scored.
  /// The number of rows in the blocks, outliers included, with their RMS and their mean error. Which rows
  /// these are depends only on their stamps, so these figures can compare runs that have different settings.
  std::size_t all_rows = 0;
  double all_rows_rms = 0;
  double all_rows_mean = 0;
};

/// Whether the estimate uses something beyond the simplest model, such as a clock rate, and on what evidence.
struct Decision {
  std::string alternative;
  std::string source;  ///< The name of the source that it is about, or "imu".
  bool taken = false;
  double log_odds = 0;  ///< The natural logarithm of the posterior odds for it.
};
using Decisions = std::vector<Decision>;

/// What a check of the audit says of the result, from the best to the worst.
enum class Outcome {
  passed,
  doubtful,   ///< The result stands, with a warning.
  untrusted,  ///< It is unsupported, but a value that the user fixed is the likely cause, so the run
              ///< succeeds.
  refused,    ///< It is unsupported, and the run fails.
};

/// One question of the audit, and its answer for one source and one stretch of time.
struct Check {
  std::string name;
  std::string source;  ///< The name of a source, "imu", or "all".
  Outcome outcome = Outcome::passed;
  Span span{};  ///< On the IMU's clock.
  std::string message;
};
using Audit = std::vector<Check>;

inline Outcome worst_outcome(const Audit& audit) {
  Outcome worst = Outcome::passed;
  for (const Check& check : audit) worst = std::max(worst, check.outcome);
  return worst;
}

/// The drift of an odometry, as it was used.
struct DriftResult {
  OdometryDrift value;
  /// Whether the default was the least that the (rotation, position) drift could be, for lack of evidence.
  std::array<bool, 2> is_default{};
  std::array<FitStatistic, 2> fit{};  ///< Of its steps, in that order.
};

/// One of a sensor's channels, such as an anchor.
struct ChannelResult {
  std::string name;
  std::optional<Vector3> place{};  ///< In the world.
};

/// The two ends of a loop closure.
struct LoopResult {
  Stamp from = 0;  ///< On the odometry's clock.
  Stamp to = 0;
  Vector3 earlier_position = Vector3::Zero();  ///< In the world. The loop's row has the later one.
};

/// What a source that gives no poses is. Its parameters and its noise are among the summary's further ones,
/// under keys that start with "sources.NAME.". Its rows' `position_error` is the size of their residual.
struct SensorResult {
  std::string kind;
  std::string unit;  ///< Of its residuals, in its rows and in its validation.
  bool is_vertical = false;
  std::string channel_kind{};
  std::vector<ChannelResult> channels{};
  std::vector<int> row_channels{};  ///< One for each row, if there are channels.
  std::vector<LoopResult> loops{};  ///< One for each row, if the rows are loop closures.
};

constexpr std::array<std::string_view, 5> kReceiverNames = {"auto", "rtk", "rtk_float", "differential",
                                                            "standalone"};

/// The class that a source of GNSS fixes was taken to have.
struct ReceiverResult {
  enum class Evidence { setting, flags, sigmas, behaviour };

  Receiver usual = Receiver::unknown;  ///< That of most rows.
  Evidence evidence = Evidence::behaviour;
  std::array<std::size_t, 5> rows{};  ///< Their number in each class, by Receiver.
  /// East, north and up, in m: the median over the rows of the slow error that the covariances hold beyond
  /// the tuned noise.
  Vector3 slow_sigma = Vector3::Zero();

  [[nodiscard]] std::string_view name() const { return kReceiverNames.at(static_cast<std::size_t>(usual)); }
  [[nodiscard]] std::string_view evidence_name() const {
    constexpr std::array<std::string_view, 4> kNames = {"setting", "quality flags", "stated sigmas",
                                                        "behaviour"};
    return kNames.at(static_cast<std::size_t>(evidence));
  }
  /// A sentence for people, without its full stop.
  [[nodiscard]] std::string text() const;
};

/// What an estimate says of one source. Pairs are (rotation, position).
struct SourceSummary {
  std::string name;
  bool has_attitude = true;
  CalibrationResult calibration{};
  ClockResult clock{};
  /// Takes its positions, once they are in m, to the world. For odometry it holds at the first pose.
  Pose world_T_frame{};
  Vector6 frame_sigma = Vector6::Zero();  ///< rad in the frame, then m in the world.
  std::array<PriorNoise, 2> noise{};
  std::array<FitStatistic, 2> fit{};
  std::optional<DriftResult> drift{};
  std::vector<PriorFit> priors{};
  std::size_t priors_outside = 0;  ///< Of the IMU's span.
  /// The factors by which the white sigmas were widened for errors that are correlated within 0.1 s.
  std::array<double, 2> widening{1, 1};
  /// The median sigma of the rows that state their own, in rad and m. Zero if no row does.
  std::array<double, 2> row_sigmas{};
  int vertical_axis = 2;                     ///< The axis of its frame whose position sigma may differ.
  std::optional<Validation> validation{};    ///< None if it was not asked for, or the rows are too few.
  std::array<double, 2> noise_errors{};      ///< The standard errors of the two sigmas, as shares of them.
  std::optional<SensorResult> sensor{};      ///< Empty for poses and positions.
  std::optional<ReceiverResult> receiver{};  ///< Empty unless its rows are GNSS fixes.
};

inline std::size_t count_rejected(const std::vector<PriorFit>& priors) {
  return static_cast<std::size_t>(
      std::count_if(priors.begin(), priors.end(), [](const PriorFit& prior) { return prior.rejected(); }));
}

/// Wall time in seconds.
struct Timing {
  double read = 0;
  double initialize = 0;
  double tune = 0;
  double preintegrate = 0;
  double solve = 0;
  double marginals = 0;
  double write = 0;
  double report = 0;
  double total = 0;
  double screen = 0;  ///< The part of `initialize` that goes to the IMU's faults and the priors' clock.
  double validate = 0;
  double audit = 0;  ///< The scans, which are a part of `tune`, and the last checks.
};

struct EstimateSummary {
  std::size_t states = 0;
  std::size_t priors_outside = 0;  ///< Of the IMU's span.
  SolverSummary solver{};
  Noise noise{};
  int tuning_iterations = 0;
  /// The factors by which the white (rotation, position) sigmas were widened for correlation within 0.1 s.
  std::array<double, 2> widening{1, 1};
  CalibrationResult calibration{};
  Fit fit{};
  std::vector<PriorFit> priors;
  std::vector<LinkFit> links;
  ImuBias mean_bias{};

  /// What the measurements have registered besides the above.
  std::vector<VariableEstimate> further_variables{};
  std::vector<NoiseEstimate> further_noise{};
  std::vector<ResidualSeries> further_residuals{};

  Events events{};  ///< By time.
  IntrinsicsResult intrinsics{};
  ClockResult clock{};
  NoiseVariation noise_variation{};
  std::optional<Validation> validation{};  ///< None if it was not asked for, or the priors are too few.
  int vertical_axis = 2;                   ///< The world's axis whose position sigma may differ.
  /// The median (rotation, position) sigma of rows that bring their own, in rad and m. Otherwise zero.
  std::array<double, 2> row_sigmas{};

  std::optional<DriftResult> drift{};    ///< Of the main source, if that is odometry.
  std::vector<SourceSummary> sources{};  ///< The further ones.
  Decisions decisions{};
  int assemblies = 0;  ///< Of the normal equations, apart from those of the short fits that try conventions.
  /// The standard error of each noise value, as a share of it. Zero for one that was not tuned.
  std::array<double, kNoiseValues> noise_errors{};
  Audit audit{};
  std::optional<ReceiverResult> receiver{};  ///< Of the main source, if its rows are GNSS fixes.
  bool earth_rotates = false;
  /// False if ranges alone define the world. Of the main source's fields, only gravity means anything then.
  bool has_priors = true;
  std::vector<std::string> notes{};  ///< What is worth knowing about the run, but asks for no action.

  [[nodiscard]] std::size_t rejected() const { return count_rejected(priors); }
};

/// Every noise parameter of an estimate that was made with these options: the NoiseValues, then the further
/// ones.
std::vector<NoiseEstimate> noise_estimates(const EstimateSummary& summary, const EstimatorOptions& options,
                                           bool has_attitude);

/// The first four of those, which are the IMU's.
std::vector<NoiseEstimate> imu_noise_estimates(const EstimateSummary& summary,
                                               const EstimatorOptions& options);
/// The rotation and position sigmas of one source that has these options, under the keys of `priors`.
std::vector<NoiseEstimate> noise_estimates(const SourceSummary& source, const EstimatorOptions& options);

/// An output row without its full covariance: what scoring and plots need.
struct TrackPoint {
  Stamp stamp = 0;
  NavState nav{};
  ImuBias bias{};
  Eigen::Matrix<float, kStateSize, 1> sigma;
  float heading_sigma = 0;  ///< Of the rotation about the vertical, in rad.
  float height_sigma = 0;   ///< Of the position along the vertical, in m.

  /// The root of the summed variances of the two horizontal axes, in m.
  [[nodiscard]] float horizontal_sigma() const {
    return std::sqrt(std::max(sigma.segment<3>(kPosition).squaredNorm() - height_sigma * height_sigma, 0.0F));
  }
};

/// Root mean square errors against ground truth, as evo_ape computes them.
struct Evaluation {
  struct Errors {
    double translation_m = 0;
    double rotation_deg = 0;
  };
  struct Pair {
    std::size_t point;  ///< In the track.
    Vector3 truth;
    Quaternion true_rotation = Quaternion::Identity();
  };
  std::vector<Pair> pairs;
  bool has_attitude = true;
  Errors unaligned{};
  Errors aligned{};         ///< After the SE(3) alignment that best fits the positions.
  Pose truth_T_estimate{};  ///< That alignment.
};

}  // namespace imu_batch

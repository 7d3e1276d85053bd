#pragma once

#include <optional>
#include <string>

#include "imu_batch/api/loops.hpp"
#include "imu_batch/api/options.hpp"
#include "imu_batch/api/ranges.hpp"
#include "imu_batch/config/field_map.hpp"
#include "imu_batch/config/yaml_entries.hpp"
#include "imu_batch/io/tables/time_column.hpp"

namespace imu_batch {

/// Of config.yaml and summary.json.
constexpr int kFormatVersion = 1;

/// Each further source widens every state or the border, and the time grows with the cube of that.
constexpr std::size_t kMostSources = 64;
constexpr std::size_t kLongestSourceName = 64;

/// Any of these may be empty.
struct InputPaths {
  Path dataset;
  Path imu;
  Path priors;
  Path ground_truth;
  Path accelerometer{};  ///< If `imu` has only the gyroscope. The two may also be the other way round.
};

/// The library's defaults, with every convention left to the physics.
inline EstimatorOptions default_options() {
  EstimatorOptions options;
  options.conventions.accel_reversed.reset();
  return options;
}

/// An entry of `sources`.
struct SourceSettings {
  std::string name;
  Path input{};
  std::optional<Stamp> time_unit{};
  EstimatorOptions options = default_options();
  std::vector<std::string> columns{};
  Path times{};
  std::string sensor_kind{};  ///< Such as "height", for a source that gives no poses. Otherwise empty.
  double sensor_sigma = 0;    ///< Of such a source. Zero leaves it to its kind.
  /// As in Sensor. Zero leaves each to tuning.
  double sensor_correlated_sigma = 0;
  double sensor_correlation_time = 0;
  double sensor_drift = 0;
  FieldMap fields{};
  Path anchors{};  ///< Of ranges, as is the next.
  PlaneSide side = PlaneSide::automatic;
  /// As in LoopClosures. Zero leaves a sigma to tuning.
  std::string odometry = "auto";
  double loop_position_sigma = 0;
  double loop_rotation_sigma = 0;

  [[nodiscard]] bool has_loops() const { return sensor_kind == kLoopKind; }
};

/// An entry of `frames`: a sensor or a point of the rig that gave no measurements.
struct FrameSettings {
  std::string name;
  std::optional<Pose> imu_T_frame{};
  Path file{};           ///< A EuRoC sensor.yaml or a Kalibr camchain, in the place of that.
  std::string camera{};  ///< Of a camchain. Empty leaves it to the entry's name.
  std::optional<Stamp> time_offset{};
  CalibrationSigmas sigmas{};  ///< Zero where the value counts as exact.
};

/// How the output frame's axes are read for roll, pitch and heading.
enum class BodyAxes {
  automatic,  ///< By where its z axis points.
  frd,        ///< Forward, right and down.
  flu,        ///< Forward, left and up.
};

/// How much of each state's covariance is written.
enum class CovarianceOutput { full, pose, none };

constexpr std::array<std::string_view, 4> kExportNames = {"mcap", "sbet", "utm", "kitti"};

/// Everything that decides a run's result.
struct Settings {
  InputPaths input{};
  std::optional<Stamp> imu_time_unit;
  std::optional<Stamp> priors_time_unit;
  EstimatorOptions estimator = default_options();
  Path output_times = "keyframes";  ///< That, "imu", a file or a topic.
  OutputOptions output{};
  bool report = true;
  std::vector<SourceSettings>
      sources{};  ///< After `resolve`, those that give no poses follow the others, and loops come last.
  /// The further source or other frame that `output.frame` names, or empty. `resolve` looks it up for
  /// `output`.
  std::string output_source{};
  std::vector<std::string> imu_columns{};
  std::vector<std::string> priors_columns{};
  Path priors_times{};
  std::optional<Geodetic> world_origin{};
  bool gravity_is_stated = false;
  std::vector<FrameSettings> frames{};
  std::string output_clock = "auto";  ///< `resolve` looks it up too.
  TimeScale output_time_scale = TimeScale::unknown;
  BodyAxes body_axes = BodyAxes::automatic;
  CovarianceOutput covariances = CovarianceOutput::full;
  std::vector<std::string> exports{};  ///< Some of kExportNames.
  FieldMap imu_fields{};
  FieldMap priors_fields{};
  /// The name under which entries of `sources` set the keys of the main source, if any.
  std::string main_entry{};

  /// The entry of that name, which is added if there is none. Throws if it cannot be a source's name.
  SourceSettings& source(const std::string& name);
  /// The same for `frames`.
  FrameSettings& frame(const std::string& name);

  /// The first source that has a file of anchors, or null. Such a source can stand in for the priors.
  [[nodiscard]] const SourceSettings* with_anchors() const {
    const auto found = std::find_if(sources.begin(), sources.end(),
                                    [](const SourceSettings& source) { return !source.anchors.empty(); });
    return found != sources.end() ? &*found : nullptr;
  }
  [[nodiscard]] bool exports_to(std::string_view format) const {
    return std::find(exports.begin(), exports.end(), format) != exports.end();
  }
  /// As `output.frame` spells it.
  [[nodiscard]] std::string output_frame_name() const {
    return !output_source.empty() ? output_source : output.frame == OutputFrame::imu ? "imu" : "sensor";
  }

  [[nodiscard]] bool has_times_file() const { return output_times != "keyframes" && output_times != "imu"; }
};

/// Sets one key. A relative path is taken from `folder`. Throws, with the entry's place, at an unknown key
/// or a value that breaks the key's rule.
void apply_entry(Settings& settings, const Entry& entry, const Path& folder = {});

/// Every key with its value, unit and meaning. Applying the result gives the same settings.
std::string to_yaml(Settings settings);

}  // namespace imu_batch

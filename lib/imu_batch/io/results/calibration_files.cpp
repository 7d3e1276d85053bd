#include "imu_batch/io/results/calibration_files.hpp"

#include <fmt/ranges.h>

#include "imu_batch/config/setting_values.hpp"
#include "imu_batch/io/datasets/kalibr_intrinsics.hpp"
#include "imu_batch/io/datasets/sensor_yaml.hpp"

namespace imu_batch {
namespace {

/// What was found of one source, and what it was given.
struct FoundSource {
  std::string name;  ///< Empty for the main one.
  const CalibrationResult& calibration;
  const ClockResult& clock;
  const EstimatorOptions& options;
  bool has_attitude;
  double seconds;             ///< From its first row to its last.
  std::string sensor_kind{};  ///< Empty for poses and positions.

  [[nodiscard]] std::string title() const {
    return name.empty() ? "the priors' sensor" : "the source " + name;
  }
};

std::vector<FoundSource> found_sources(const RunRecord& record) {
  const EstimateSummary& estimate = record.estimate;
  const Settings& settings = record.run.settings;
  std::vector<FoundSource> sources{{"", estimate.calibration, estimate.clock, settings.estimator,
                                    record.has_attitude, to_seconds(record.priors.span.length())}};
  for (std::size_t k = 0; k < estimate.sources.size(); ++k) {
    const SourceSummary& source = estimate.sources[k];
    const SourceSettings& given = settings.sources.at(k);
    if (given.has_loops()) continue;
    sources.push_back({source.name, source.calibration, source.clock, given.options, source.has_attitude,
                       to_seconds(record.sources.at(k).span.length()), given.sensor_kind});
  }
  return sources;
}

/// Nothing for a sigma of zero, which stands for a value that was given as exact.
std::string sigma_line(std::string_view key, double sigma) {
  return sigma > 0 ? fmt::format("  {}_sigma: {:.3e}\n", key, std::clamp(sigma, 1e-9, 1e3)) : "";
}

/// Its `calibration` section. The keys take one sigma for all three axes, which is the largest.
std::string calibration_section(const FoundSource& source) {
  const CalibrationResult& found = source.calibration;
  Calibration value = found.value;
  const Vector3 angles = so3::roll_pitch_yaw(value.imu_T_sensor.rotation.toRotationMatrix()) / kDegree;
  std::string text = fmt::format(
      "calibration:\n  # At [{:.4f}] m, with sigmas of [{:.2g}] m.\n  # Roll, pitch and yaw are [{:.3f}] "
      "degrees.\n",
      fmt::join(value.imu_T_sensor.position, ", "), fmt::join(found.lever_sigma, ", "),
      fmt::join(angles, ", "));
  text += fmt::format("  imu_T_sensor: {}\n", setting::pose(value.imu_T_sensor).get());
  text += sigma_line("rotation", found.rotation_sigma.maxCoeff()) +
          sigma_line("lever_arm", found.lever_sigma.maxCoeff());

  if (std::abs(to_seconds(value.time_offset)) > source.options.max_time_offset) {
    text += fmt::format(
        "  # The clocks were {} s apart. So large an offset may hold for this recording alone, and is left "
        "out.\n",
        format_seconds(value.time_offset));
  } else {
    // Clocks that run apart have another offset at each start, so the sigma covers what they gained in this
    // recording.
    const double gained = source.clock.value.rate * source.seconds;
    text += fmt::format("  time_offset: {}\n", format_seconds(value.time_offset));
    text += sigma_line("time_offset", std::hypot(found.time_offset_sigma, gained / 2));
  }
  // The scale of a monocular SLAM is another in each recording. That of wheels, which is nearly known,
  // belongs to the rig.
  if (!source.options.estimate_scale && (found.scale_sigma > 0 || value.scale != 1))
    text +=
        fmt::format("  scale: {:.9e}\n", value.scale) + sigma_line("scale", found.scale_sigma / value.scale);
  return text;
}

std::string indented(std::string_view text, std::string_view indent) {
  std::string result;
  while (!text.empty()) result += fmt::format("{}{}\n", indent, take_line(text));
  return result;
}

std::string imu_section(const EstimateSummary& estimate) {
  std::string text = "imu:\n  # Tuning starts from this noise, which includes the platform's vibration.\n";
  for (const int value : {kGyroNoise, kAccelNoise, kGyroWalk, kAccelWalk}) {
    const std::string_view key = kNoiseKeys.at(value);
    text += fmt::format("  {}: [{:.4e}]\n", key.substr(key.find('.') + 1),
                        fmt::join(estimate.noise.values().at(value), ", "));
  }
  ImuIntrinsics intrinsics = estimate.intrinsics.value;
  if (intrinsics.is_ideal()) return text;
  return text + fmt::format("  accelerometer_matrix: {}\n  gyroscope_matrix: {}\n  gyroscope_by_force: {}\n",
                            setting::matrix(intrinsics.accelerometer).get(),
                            setting::matrix(intrinsics.gyroscope).get(),
                            setting::matrix(intrinsics.gyroscope_by_force).get());
}

std::string rig_yaml(const RunRecord& record, const std::vector<FoundSource>& sources) {
  std::string text = fmt::format(
      "# What imu-batch found about this rig. Give it to the next run with -c.\nformat_version: {}\n\n{}\n{}",
      kFormatVersion, imu_section(record.estimate),
      record.estimate.has_priors ? calibration_section(sources.front()) : "");
  if (sources.size() > 1)
    text += "\n# The next run needs sources of these names. Remove those that it does not have.\nsources:\n";
  for (const FoundSource& source : std::span(sources).subspan(1)) {
    text += fmt::format("  {}:\n", setting::quoted(source.name));
    if (!source.sensor_kind.empty()) text += fmt::format("    kind: {}\n", source.sensor_kind);
    text += indented(calibration_section(source), "    ");
  }
  return text;
}

std::string remark_on(const FoundSource& source) {
  return fmt::format(
      "# This is {}{}.\n", source.title(),
      source.has_attitude ? "" : ", which gave positions alone, so its rotation was not estimated");
}

std::string shift_line(const FoundSource& source) {
  return fmt::format("timeshift_cam_imu: {}\n", format_seconds(source.calibration.value.time_offset));
}

std::string euroc_yaml(const FoundSource& source, const Pose& body_T_imu) {
  const RowMatrix<4, 4> body_T_sensor = (body_T_imu * source.calibration.value.imu_T_sensor).matrix();
  std::vector<std::string> rows;
  for (std::size_t row = 0; row < 4; ++row)
    rows.push_back(fmt::format("{:.9f}", fmt::join(std::span(body_T_sensor.data() + 4 * row, 4), ", ")));
  return fmt::format(
      "# The mounting that imu-batch found, as in a EuRoC sensor.yaml.\n{}T_BS:\n  cols: 4\n  rows: 4\n  "
      "data: [{}]\n"
      "# t_imu = t_sensor + this, in s. EuRoC has no key for it, so it has Kalibr's.\n{}",
      remark_on(source), fmt::join(rows, ",\n         "), shift_line(source));
}

std::string camchain_yaml(const std::vector<FoundSource>& sources) {
  std::string text =
      "# The mountings and time shifts that imu-batch found, as a Kalibr camchain without intrinsics.\n";
  // The sources of poses and positions come first.
  for (std::size_t k = 0; k < sources.size() && sources[k].sensor_kind.empty(); ++k) {
    const Pose cam_T_imu = sources[k].calibration.value.imu_T_sensor.inverse();
    std::string camera = remark_on(sources[k]) + kalibr_rows("T_cam_imu", cam_T_imu.matrix());
    if (k > 0)
      camera +=
          kalibr_rows("T_cn_cnm1", (cam_T_imu * sources[k - 1].calibration.value.imu_T_sensor).matrix());
    text += fmt::format("cam{}:\n{}", k, indented(camera + shift_line(sources[k]), "  "));
  }
  return text;
}

}  // namespace

std::vector<std::pair<std::string, std::string>> calibration_files(const RunRecord& record) {
  const std::vector<FoundSource> sources = found_sources(record);
  std::vector<std::pair<std::string, std::string>> files{{"calibration.yaml", rig_yaml(record, sources)}};
  if (!record.estimate.has_priors) return files;
  files.emplace_back("calibration_kalibr.yaml", camchain_yaml(sources));
  for (const FoundSource& source : sources) {
    if (!source.sensor_kind.empty()) continue;
    files.emplace_back(fmt::format("calibration_euroc{}{}.yaml", source.name.empty() ? "" : "_", source.name),
                       euroc_yaml(source, record.run.body_T_imu));
  }
  return files;
}

std::string imu_noise_yaml(const RunRecord& record) {
  const EstimateSummary& estimate = record.estimate;
  std::string text = to_kalibr_yaml(estimate.noise.imu, record.imu.rate);
  if (record.run.settings.estimator.estimate_noise) {
    text +=
        "# These values were found from this recording, so they include the platform's vibration. They are "
        "often\n"
        "# well above those of the datasheet, or of the same IMU at rest.\n";
  }
  return estimate.intrinsics.value.is_ideal() ? text : text + to_kalibr_yaml(estimate.intrinsics.value);
}

}  // namespace imu_batch

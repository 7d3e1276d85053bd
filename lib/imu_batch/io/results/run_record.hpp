#pragma once

#include <optional>
#include <string>
#include <vector>

#include "imu_batch/api/result.hpp"
#include "imu_batch/io/datasets/dataset.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// How much a table held, and when.
struct Extent {
  std::size_t rows = 0;
  Span span{};
  double rate = 0;  ///< Typical, in Hz.
  std::vector<Span> gaps;

  template <typename Row>
  static Extent of(const std::vector<Row>& rows, std::vector<Span> gaps) {
    // Rounded or bunched stamps spoil the usual step, so the rate is counted outside the gaps.
    Stamp covered = span_of(rows).length();
    for (const Span& gap : gaps) covered -= gap.length();
    const double rate =
        covered > 0 ? static_cast<double>(rows.size() - 1 - gaps.size()) / to_seconds(covered) : 0;
    return {rows.size(), span_of(rows), rate, std::move(gaps)};
  }
};

/// A dropout of the priors is a step of more than this many usual ones.
constexpr double kDropoutFactor = 5;

/// With its dropouts, in which no channel has a row.
Extent extent_of(const Sensor& sensor);
/// By their later times. A time without loops is no gap.
Extent extent_of(const LoopClosures& loops);

/// All that is told about a run: on the terminal, in summary.json and in the report.
struct RunRecord {
  std::string version;
  Resolved run;
  Extent imu;
  Extent priors;
  bool has_attitude = true;
  EstimateSummary estimate;
  Stamp clock_shift = 0;  ///< From the output's clock to the IMU's.
  Quaternion output_R_world = Quaternion::Identity();
  std::vector<TrackPoint> track;
  std::optional<Evaluation> evaluation;
  Warnings warnings;
  Timing timing;
  Vector3 pivot = Vector3::Zero();  ///< In the world, which `output_R_world` turns about it.
  std::vector<Extent> sources{};    ///< Of the further ones.
  Pose imu_T_output{};
  std::vector<std::string> names{};           ///< One for each output time, or none.
  TimeScale time_scale = TimeScale::unknown;  ///< Of the output's clock.
  Stamp first_time = 0;                       ///< Of the output's first row.
  Pose first_pose{};                          ///< Of the same row.
  BodyAxes body_axes = BodyAxes::flu;         ///< As stated, or as the output's z axis points.
  std::vector<std::string> further_files{};   ///< The calibration files, exports and optional tables.
  /// Whether the ground truth was moved from the IMU to the output's frame and clock before it was scored
  /// against.
  bool truth_is_moved = false;

  /// In the output's world. Without gravity it is the z axis.
  [[nodiscard]] Vector3 up() const {
    const Vector3& gravity = estimate.calibration.value.gravity;
    return gravity.isZero(0) ? Vector3::UnitZ() : Vector3(output_R_world * -gravity.normalized());
  }
  /// The medians of the output positions' (horizontal, vertical) sigmas, in m.
  [[nodiscard]] std::array<double, 2> usual_position_sigmas() const;
  /// Undoes `--align-gravity`.
  [[nodiscard]] Vector3 in_world(const Vector3& position) const {
    return pivot + output_R_world.conjugate() * (position - pivot);
  }

  /// Whether the output has another frame or clock than the IMU's, or than a source's sensor with its own
  /// clock.
  [[nodiscard]] bool has_chosen_frame() const {
    return run.settings.output.clock || run.settings.output.frame == OutputFrame::vehicle;
  }

  [[nodiscard]] std::vector<NoiseEstimate> noise() const {
    return noise_estimates(estimate, run.settings.estimator, has_attitude);
  }
};

/// By CalibrationStatus.
constexpr std::array<std::string_view, 5> kStatusNames = {"given", "kept", "estimated", "partly_held",
                                                          "held"};

std::string to_summary_json(const RunRecord& record);

}  // namespace imu_batch

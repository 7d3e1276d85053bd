#include "terminal.hpp"

#include "imu_batch/io/datasets/inputs.hpp"
#include "imu_batch/io/results/further_files.hpp"
#include "verdict.hpp"

#include <fmt/ranges.h>
#include <unistd.h>

#include <cstdio>

namespace imu_batch::app {
namespace {

std::string triple(const Vector3& v, int decimals) {
  return fmt::format("{1:.{0}f} {2:.{0}f} {3:.{0}f}", decimals, v.x(), v.y(), v.z());
}

void print_line(std::string_view name, CalibrationStatus status, const std::string& text, double sigma) {
  constexpr std::array<std::string_view, 5> kWords = {"as given", "kept: the data agree", "estimated",
                                                      "estimated in part", "held: not revealed"};
  say("  {:<20}{} ({}{})\n", name, text, kWords.at(static_cast<std::size_t>(status)),
      status == CalibrationStatus::estimated ? fmt::format(", sigma {:.2g}", sigma) : "");
}

/// For a quantity with three axes, of which the motion may reveal only some. `axis_is` leads up to an
/// axis, as in "along the IMU's". `has_moved` says whether the value differs from the given one.
void print_vector_line(Quantity quantity, const CalibrationResult& result, const std::string& text,
                       const Vector3& sigmas, std::string_view axis_is, bool has_moved) {
  const std::string_view name = kQuantityNames.at(quantity);
  if (result.status.at(quantity) != CalibrationStatus::partly_held)
    return print_line(name, result.status.at(quantity), text, sigmas.maxCoeff());
  Eigen::Index weakest = 0;
  sigmas.maxCoeff(&weakest);
  const std::string_view words = has_moved ? "estimated where the motion reveals it, and else as given"
                                           : "as given: the data agree as far as the motion reveals it";
  say("  {:<20}{} ({}; least certain {} {} axis)\n", name, text, words, axis_is, "xyz"[weakest]);
}

/// Whether two values differ by more than the terminal shows.
bool differ(const Vector3& a, const Vector3& b) { return (a - b).norm() > 5e-5; }

void print_placement(const CalibrationResult& result, const Calibration& given) {
  const Vector3& lever = result.value.imu_T_sensor.position;
  print_vector_line(kMountingLever, result, triple(lever, 4) + " m", result.lever_sigma, "along the IMU's",
                    differ(lever, given.imu_T_sensor.position));
  print_line(kQuantityNames[kClockOffset], result.status[kClockOffset],
             fmt::format("{:.5f} s", to_seconds(result.value.time_offset)), result.time_offset_sigma);
}

/// What every source of poses or positions has.
void print_sensor(const CalibrationResult& result, const ClockResult& clock, const Calibration& given,
                  bool has_attitude) {
  const Calibration& value = result.value;
  if (has_attitude) {
    const Vector3 turn = so3::log(given.imu_T_sensor.rotation.conjugate() * value.imu_T_sensor.rotation);
    print_vector_line(kMountingRotation, result,
                      fmt::format("{:.2f} deg from the given", turn.norm() / kDegree),
                      result.rotation_sigma / kDegree, "about the sensor's", differ(turn, Vector3::Zero()));
  }
  print_placement(result, given);
  const std::string shift =
      result.scale_shift > 0 ? fmt::format(", {:.2f}% above its optimum", 100 * result.scale_shift) : "";
  print_line(kQuantityNames[kMetricScale], result.status[kMetricScale],
             fmt::format("{:.5g} m per unit{}", value.scale, shift), result.scale_sigma);
  print_line("clock rate", clock.rate_status, fmt::format("{:.1f} ppm", 1e6 * clock.value.rate),
             1e6 * clock.rate_sigma);
}

void print_drift(const std::optional<DriftResult>& drift) {
  if (!drift) return;
  for (const int half : {1, 0}) {
    say("  {:<20}{:.2g} {} after 1 s, 1 m and 1 rad{}; residual {:.2f}\n",
        half == 1 ? "position drift" : "rotation drift",
        fmt::join(half == 1 ? drift->value.position : drift->value.rotation, ", "), half == 1 ? "m" : "rad",
        drift->is_default.at(half) ? " (at least the default)" : "", drift->fit.at(half).normalised());
  }
}

std::string validation_text(const Validation& found) {
  return fmt::format("withheld {:.3g} s blocks are predicted to {}, NEES {:.1f}; interpolation gives {}",
                     to_seconds(found.block), length_text(found.position_rms), found.position_nees,
                     length_text(found.interpolation_rms));
}

/// Its parameters and its noise are printed with the further ones.
void print_without_poses(const SourceSummary& source, const SensorResult& sensor, const Calibration& given) {
  const std::string& unit = sensor.unit;
  if (sensor.loops.empty()) print_placement(source.calibration, given);
  if (const auto& found = source.validation) {
    say("  withheld {:.3g} s blocks are predicted to {:.3g} {}, NEES {:.1f}; {} gives {:.3g}\n",
        to_seconds(found->block), found->position_rms, unit, found->position_nees,
        sensor.loops.empty() ? "interpolation" : "the odometry alone", found->interpolation_rms);
  }
}

void print_source(const SourceSummary& source, const SourceSettings& settings, const Extent& extent) {
  say("Source   {}, {}: {}{}; {} rejected\n", source.name, settings.input.string(), describe(extent),
      source.sensor         ? ", " + source.sensor->kind
      : source.has_attitude ? ""
                            : ", positions only",
      count_rejected(source.priors));
  if (source.sensor) return print_without_poses(source, *source.sensor, settings.options.calibration);
  print_sensor(source.calibration, source.clock, settings.options.calibration, source.has_attitude);
  for (int half = 1; half >= (source.has_attitude ? 0 : 1); --half) {
    say("  {:<20}{:.2e} {}; residual {:.2f}\n", half == 1 ? "position sigma" : "rotation sigma",
        source.noise.at(half).sigma.mean(), half == 1 ? "m" : "rad", source.fit.at(half).normalised());
  }
  if (source.receiver) say("  {:<20}{}\n", "receiver", source.receiver->text());
  print_drift(source.drift);
  if (source.validation) say("  {}\n", validation_text(*source.validation));
}

void print_calibration(const RunRecord& record) {
  const CalibrationResult& result = record.estimate.calibration;
  say("Calibration\n");
  if (record.estimate.has_priors)
    print_sensor(result, record.estimate.clock, record.run.settings.estimator.calibration,
                 record.has_attitude);
  print_vector_line(kGravityDirection, result, triple(result.value.gravity, 3) + " m/s^2",
                    result.gravity_sigma, "along the world's",
                    differ(result.value.gravity, record.run.settings.estimator.calibration.gravity));
  const IntrinsicsResult& imu = record.estimate.intrinsics;
  print_line("gyroscope gains", imu.status, triple(imu.value.gyroscope.diagonal(), 4),
             imu.gyroscope_sigma.diagonal().maxCoeff());
  print_line("accelerometer gains", imu.status, triple(imu.value.accelerometer.diagonal(), 4),
             imu.accelerometer_sigma.diagonal().maxCoeff());
  for (const VariableEstimate& variable : record.estimate.further_variables) {
    say("  {:<19} {:.5g} {} (estimated, sigma {:.2g})\n", variable.key, fmt::join(variable.value, " "),
        variable.unit, fmt::join(variable.sigma, " "));
  }
}

void print_noise(const RunRecord& record) {
  say("{:<36}{:>9}{:>8}{:>10}   residual (ideal 1)\n", "Noise", "used", "+-", "x given");
  for (const NoiseEstimate& noise : record.noise()) {
    say("  {:<34}{:>9.2e}{:>7.0f}%{:>10.2f}   {:.2f}\n", noise.key, noise.value.mean(),
        100 * noise.relative_error, noise.ratio(), noise.fit.normalised());
  }
  const Vector3& sigma = record.estimate.noise.position.sigma;
  if (const int axis = record.estimate.vertical_axis; sigma(axis) != sigma((axis + 1) % 3))
    say("  the vertical position sigma is {:.2e}\n", sigma(axis));
  for (const auto& [name, noise] : {std::pair("rotation", record.estimate.noise.rotation),
                                    {"position", record.estimate.noise.position}}) {
    if (noise.correlated_share == 0) continue;
    say("  {:.0f}% of the priors' {} variance is correlated over {:.3g} s{}\n", 100 * noise.correlated_share,
        name, noise.correlation_time, noise.is_smooth ? ", and smooth" : "");
  }
}

std::string evo_command(const RunRecord& record, const Path& output) {
  const std::string trajectory = shell_word(output / "trajectory.tum");
  const Path& truth = record.run.files.ground_truth;
  const std::string layout = record.evaluation && !record.truth_is_moved ? evo_layout_of(truth) : "";
  if (layout.empty()) return fmt::format("evo_traj tum {} --plot", trajectory);
  return fmt::format("evo_ape {} {} {} --align", layout, shell_word(truth), trajectory);
}

}  // namespace

void write_text(std::FILE* stream, std::string_view text) { fmt::print(stream, "{}", printable_lines(text)); }

ProgressBar::ProgressBar(bool quiet)
    : enabled_(!quiet && ::isatty(STDERR_FILENO) != 0),
      next_draw_(std::chrono::steady_clock::now() + std::chrono::milliseconds(300)) {}

ProgressBar::~ProgressBar() {
  if (drawn_) std::fputs("\r\033[K", stderr);
}

void ProgressBar::show(std::string_view stage, double share) {
  const auto now = std::chrono::steady_clock::now();
  if (!enabled_ || now < next_draw_) return;
  next_draw_ = now + std::chrono::milliseconds(50);
  drawn_ = true;
  fmt::print(stderr, "\r\033[K{:<18}[{:<30}] {:3.0f}%", stage,
             std::string(static_cast<std::size_t>(30 * share), '#'), 100 * share);
}

void print_warnings(const Warnings& warnings) {
  for (const std::string& warning : warnings) write_text(stderr, "warning: " + warning + "\n");
}

std::string length_text(double metres) {
  return metres < 0.9995 ? fmt::format("{:.{}f} mm", 1000 * metres, metres < 0.01 ? 1 : 0)
                         : fmt::format("{:.2f} m", metres);
}

std::string describe(const Extent& extent) {
  std::string text =
      fmt::format("{} rows, {:.4g} Hz, {:.1f} s", extent.rows, extent.rate, to_seconds(extent.span.length()));
  Stamp longest = 0;
  for (const Span& gap : extent.gaps) longest = std::max(longest, gap.length());
  return extent.gaps.empty()
             ? text
             : fmt::format("{}, {} gap(s) of up to {:.2f} s", text, extent.gaps.size(), to_seconds(longest));
}

void print_world_and_unused(const Resolved& run) {
  if (const auto& origin = run.settings.world_origin) {
    say("World    east, north and up from latitude {:.9f}, longitude {:.9f}, height {:.3f} m\n",
        origin->latitude, origin->longitude, origin->height);
  }
  for (const std::string& line : run.unused) say("Unused   {}\n", line);
}

void print_summary(const RunRecord& record, const Path& output) {
  const EstimateSummary& estimate = record.estimate;
  const Path& accelerometer = record.run.settings.input.accelerometer;
  say("IMU      {}{}: {}\n", record.run.files.imu.string(),
      accelerometer.empty() ? "" : " and " + accelerometer.string(), describe(record.imu));
  if (estimate.has_priors) {
    say("{:<9}{}: {}{}\n", estimate.drift ? "Odometry" : "Priors", record.run.files.priors.string(),
        describe(record.priors), record.has_attitude ? "" : ", positions only");
  }
  print_world_and_unused(record.run);
  if (estimate.receiver) say("Receiver {}\n", estimate.receiver->text());
  say("Solved   {} states in {} iterations; {} priors rejected; {:.2f} s in all\n", estimate.states,
      estimate.solver.iterations, estimate.rejected(), record.timing.total);
  for (const std::string& note : estimate.notes) say("Note     {}\n", note);
  if (estimate.validation) say("Checked  {}\n", validation_text(*estimate.validation));
  print_calibration(record);
  print_noise(record);
  print_drift(estimate.drift);
  for (std::size_t k = 0; k < estimate.sources.size(); ++k)
    print_source(estimate.sources[k], record.run.settings.sources[k], record.sources[k]);
  say("Mean bias\n  gyroscope           {} rad/s\n  accelerometer       {} m/s^2\n",
      triple(estimate.mean_bias.gyro, 5), triple(estimate.mean_bias.accel, 4));
  if (const auto& evaluation = record.evaluation) {
    say("RMS error against {}\n", record.run.files.ground_truth.string());
    if (record.truth_is_moved) {
      say("  (after moving it from the IMU to the output's frame and clock)\n");
    } else if (record.run.settings.output.frame != OutputFrame::imu) {
      say("  (of the sensor's pose, so it holds only for ground truth of that sensor)\n");
    }
    for (const auto& [name, errors] :
         {std::pair("unaligned", evaluation->unaligned), {"SE(3)-aligned", evaluation->aligned}}) {
      say("  {:<20}{:.2f} mm{}\n", name, 1000 * errors.translation_m,
          evaluation->has_attitude ? fmt::format(", {:.3f} deg", errors.rotation_deg) : "");
    }
  }
  if (record.has_chosen_frame()) {
    const Pose& mounting = record.imu_T_output;
    say("Frame    {}, at {} m from the IMU with roll, pitch and yaw {} deg; t_imu - t_output is {:.5f} s\n",
        record.run.settings.output_frame_name(), triple(mounting.position, 3),
        triple(so3::roll_pitch_yaw(mounting.rotation.toRotationMatrix()) / kDegree, 2),
        to_seconds(record.clock_shift));
  }
  say("Wrote    {} rows to {}{}\n", record.track.size(), output.string(),
      record.run.settings.report ? "; the plots are in " + (output / "report.html").string() : "");
  if (!record.run.settings.exports.empty())
    say("Exported {}\n", fmt::join(exported_files(record.run.settings), ", "));
  print_verdict(record);
  // Scripts take the evo command from the last line.
  say("Next     {}\n", evo_command(record, output));
}

}  // namespace imu_batch::app

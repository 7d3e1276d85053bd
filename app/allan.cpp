#include "commands.hpp"
#include "imu_batch/run/allan_run.hpp"
#include "terminal.hpp"

namespace imu_batch::app {
namespace {

void print_noise_terms(const AllanResult& result) {
  for (int sensor = 0; sensor < 2; ++sensor) {
    say("{:<20}{:<18}{:<18}{:<18}z\n", sensor == 0 ? "Gyroscope" : "Accelerometer", "all axes", "x", "y");
    for (int term = 0; term < kNoiseTerms; ++term) {
      say("  {:<18}{:<18}", kNoiseTermNames.at(term), term_text(result.sensors.at(sensor).at(term)));
      for (int axis = 3 * sensor; axis < 3 * sensor + 3; ++axis)
        say("{:<18}", term_text(result.axes.at(axis).terms.at(term)));
      say("{}\n", kNoiseTermUnits.at(sensor).at(term));
    }
  }
}

}  // namespace

void allan(const RunOptions& options) {
  AllanRecord record;
  try {
    ProgressBar bar(options.quiet);
    run_allan(options.request, options.output, record,
              [&bar](std::string_view stage, double share) { bar.show(stage, share); });
  } catch (const Error&) {
    print_warnings(record.warnings);
    throw;
  }
  print_warnings(record.warnings);
  if (options.quiet) return;
  say("IMU      {}: {}\n", record.input.string(), describe(record.imu));
  say("At rest  {}\n", record.rest_text());
  say("Time     {:.2f} s to read the log, and {:.2f} s for {} averaging times of up to {:.4g} s\n",
      record.reading_seconds, record.analysis_seconds, record.result.taus.size(), record.result.taus.back());
  print_noise_terms(record.result);
  say("Wrote    imu_noise.yaml and allan.csv to {}; the plots are in {}\n", options.output.string(),
      (options.output / "report.html").string());
}

}  // namespace imu_batch::app

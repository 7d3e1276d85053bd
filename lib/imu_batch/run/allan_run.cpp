#include "imu_batch/run/allan_run.hpp"

#include "imu_batch/allan/analysis.hpp"
#include "imu_batch/io/datasets/inputs.hpp"
#include "imu_batch/io/report/allan_report.hpp"
#include "imu_batch/io/results/output_folder.hpp"
#include "imu_batch/screening/imu_conventions.hpp"
#include "imu_batch/screening/imu_gaps.hpp"
#include "imu_batch/screening/imu_stamps.hpp"
#include "imu_batch/screening/two_imus.hpp"
#include "imu_batch/sensors/arrival.hpp"
#include "imu_batch/support/stopwatch.hpp"

namespace imu_batch {
namespace {

/// The part of screening that gives each sample its time and its unit. Damaged readings are not mended,
/// because a guess has no noise to measure. They are left out with the other disturbances.
void settle_times_and_units(ImuLog& log, EstimatorOptions& options, Warnings& warnings) {
  if (options.screen_imu) require_one_imu(log);
  make_stamps_rise(log);
  if (options.screen_imu) regularize_stamps(log);
  settle_imu_conventions(log, options, warnings);
}

}  // namespace

void run_allan(Request request, const Path& folder, AllanRecord& record, const Progress& progress) {
  double unused = 0;
  const Stopwatch whole(unused);
  progress("reading", 0);
  // A run would expect priors in a dataset that is a single file. Here such a file is just the IMU log.
  std::error_code ignored;
  if (request.input.imu.empty() && !std::filesystem::is_directory(request.input.dataset, ignored))
    std::swap(request.input.imu, request.input.dataset);
  Resolved run = resolve(request);
  record.warnings = run.warnings;
  if (run.files.imu.empty()) require_recording(run.files, run.settings.input);
  OutputFolder output(folder, {"allan.csv", "report.html", "imu_noise.yaml"}, input_files(request, run));
  record.input = run.files.imu;
  ImuLog log = read_imu_alone(run, record.warnings).data;
  settle_times_and_units(log, run.settings.estimator, record.warnings);
  record.imu = Extent::of(log.samples, missing_stretches(log));
  record.reading_seconds = whole.elapsed();

  progress("averaging", 0.5);
  record.result = analyse_allan(log, record.warnings);
  record.analysis_seconds = whole.elapsed() - record.reading_seconds;
  output.append("allan.csv", allan_table(record.result));
  output.append("report.html", to_report_html(record));
  output.append("imu_noise.yaml", allan_noise_yaml(record.result));
  output.commit();
}

}  // namespace imu_batch

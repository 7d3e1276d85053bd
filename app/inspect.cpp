#include "commands.hpp"
#include "imu_batch/io/datasets/inputs.hpp"
#include "imu_batch/screening/imu_conventions.hpp"
#include "imu_batch/screening/imu_gaps.hpp"
#include "imu_batch/screening/prepare.hpp"
#include "terminal.hpp"

namespace imu_batch::app {
namespace {

void print_table(std::string_view title, const Path& file, const std::string& format, const Extent& extent) {
  fmt::print("{:<9}{}\n  format   {}\n  rows     {}\n  span     {}\n", title, file.string(), format,
             describe(extent), extent.span.text());
}

/// The checks that a run starts with. What would stop a run is one more suspicion here.
void check_physics(Recording& recording, EstimatorOptions options, Warnings& suspicions) {
  try {
    if (recording.priors.rows.empty()) {
      if (recording.imu.samples.size() > 1) settle_imu_conventions(recording.imu, options, suspicions);
      return;
    }
    const Alignment alignment = prepare(recording, options, suspicions);
    if (alignment.excited.empty()) {
      suspicions.emplace_back("the IMU and the priors share no clear motion, so nothing can be calibrated");
    } else {
      fmt::print("Offset   about {:.3f} s (t_imu - t_prior), from matching the motions\n",
                 to_seconds(alignment.calibration.time_offset));
    }
  } catch (const Error& error) {
    suspicions.push_back(fmt::format("a run would stop: {}", error.what()));
  }
}

}  // namespace

void inspect(const Request& request) {
  const Resolved run = resolve(request);
  const DatasetFiles& files = run.files;
  if (files.imu.empty() && files.priors.empty()) require_recording(files, run.settings.input);
  Warnings suspicions;
  Recording recording;
  std::optional<Span> imu_span;
  if (!files.imu.empty()) {
    Parsed<ImuLog> imu = read_imu(run, suspicions);
    print_table("IMU", files.imu, imu.format, Extent::of(imu.data.samples, missing_stretches(imu.data)));
    fmt::print("  noise    {}\n", files.imu_yaml.empty() ? "no file; starts from a generic MEMS sensor's"
                                                         : files.imu_yaml.string());
    imu_span = imu.data.span();
    recording.imu = std::move(imu.data);
  }
  if (!files.priors.empty()) {
    Parsed<PriorTrack> priors = read_priors(run, imu_span, suspicions);
    print_table("Priors", files.priors, priors.format,
                Extent::of(priors.data.rows, find_gaps(priors.data.rows, kDropoutFactor)));
    if (!files.priors_yaml.empty()) fmt::print("  mounting {}\n", files.priors_yaml.string());
    recording.priors = std::move(priors.data);
  }
  if (!files.ground_truth.empty()) fmt::print("Truth    {}\n", files.ground_truth.string());
  if (imu_span && !files.priors.empty()) {
    const Stamp overlap =
        imu_span->overlap(recording.priors.span().shifted(run.settings.estimator.calibration.time_offset));
    fmt::print("Overlap  {:.1f} s\n", to_seconds(std::max<Stamp>(overlap, 0)));
  }
  if (imu_span) check_physics(recording, run.settings.estimator, suspicions);
  fmt::print("Suspicions{}\n", suspicions.empty() ? ": none" : "");
  for (const std::string& suspicion : suspicions) fmt::print("  - {}\n", suspicion);
}

}  // namespace imu_batch::app

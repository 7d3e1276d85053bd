#include "commands.hpp"
#include "imu_batch/diagnostics/evaluation.hpp"
#include "imu_batch/estimation/estimator.hpp"
#include "imu_batch/io/datasets/inputs.hpp"
#include "imu_batch/io/datasets/kalibr_intrinsics.hpp"
#include "imu_batch/io/datasets/sensor_yaml.hpp"
#include "imu_batch/io/report/report.hpp"
#include "imu_batch/io/results/geodetic_files.hpp"
#include "imu_batch/io/results/result_tables.hpp"
#include "imu_batch/screening/imu_gaps.hpp"
#include "imu_batch/support/stopwatch.hpp"
#include "terminal.hpp"

namespace imu_batch::app {
namespace {

struct Inputs {
  Recording recording;
  std::vector<Source> sources;
  std::vector<Stamp> requested_times;
  std::optional<PriorTrack> truth;
  std::optional<Span> truth_is_due;  ///< Near this span, if it is yet to be read.
};

Inputs read_inputs(RunRecord& record) {
  Resolved& run = record.run;
  Inputs inputs;
  const ImuLog& imu = inputs.recording.imu = read_imu(run, record.warnings).data;
  PriorTrack& priors = inputs.recording.priors = read_priors(run, imu.span(), record.warnings).data;
  place_world(priors, run.settings);
  record.priors = Extent::of(priors.rows, find_gaps(priors.rows, kDropoutFactor));
  for (const SourceSettings& source : run.settings.sources) {
    inputs.sources.push_back(
        {source.name, read_source(run, source, imu.span(), record.warnings).data, source.options});
    const std::vector<Prior>& rows = inputs.sources.back().track.rows;
    record.sources.push_back(Extent::of(rows, find_gaps(rows, kDropoutFactor)));
  }
  const OutputOptions& output = run.settings.output;
  const Span sensor_clock = output.source > 0 ? record.sources[output.source - 1].span : priors.span();
  const Span output_clock = output.frame == OutputFrame::sensor ? sensor_clock : imu.span();
  if (run.settings.has_times_file())
    inputs.requested_times = read_output_times(run, output_clock, record.warnings);
  // A dataset's own ground truth cannot fail the run, so it is read while the disk takes the tables.
  if (run.settings.input.ground_truth.empty() && !run.settings.estimator.strict)
    inputs.truth_is_due = output_clock;
  else
    inputs.truth = read_ground_truth(run, output_clock, record.warnings);
  run.bags.reset();
  return inputs;
}

std::vector<Stamp> output_times(const Smoother& smoother, std::vector<Stamp> requested, RunRecord& record) {
  const Settings& settings = record.run.settings;
  if (settings.output_times == "keyframes") return smoother.keyframe_times();
  std::vector<Stamp> times = settings.has_times_file() ? std::move(requested) : smoother.imu_times();
  const std::size_t count = times.size();
  const Span span = smoother.span();
  std::erase_if(times, [&](Stamp stamp) { return !span.contains(stamp); });
  if (times.empty()) {
    throw input_error("none of the output times ({}) lies within the estimate, {} on the output's clock",
                      settings.output_times.string(), span.text());
  }
  if (times.size() > kMaxOutputTimes)
    throw input_error("more than the limit of {} output times; give a file of fewer", kMaxOutputTimes);
  if (times.size() < count) {
    record.warnings.push_back(
        fmt::format("{} of {} output times lie outside the estimate ({}) and are left out",
                    count - times.size(), count, span.text()));
  }
  return times;
}

/// A batch at a time, so that the full covariances never all lie in memory.
void write_track(const Smoother& smoother, std::span<const Stamp> times, OutputFolder& folder,
                 RunRecord& record, ProgressBar& bar) {
  constexpr std::size_t kBatch = 512;
  write_state_headers(folder);
  record.track.reserve(times.size());
  for (std::size_t begin = 0; begin < times.size(); begin += kBatch) {
    bar.show("writing", static_cast<double>(begin) / static_cast<double>(times.size()));
    std::vector<StateEstimate> states;
    {
      const Stopwatch watch(record.timing.marginals);
      states = smoother.at(times.subspan(begin, std::min(kBatch, times.size() - begin)));
    }
    const Stopwatch watch(record.timing.write);
    write_states(folder, states);
    for (const StateEstimate& state : states) {
      record.track.push_back(
          {state.stamp, state.nav, state.bias, state.covariance.diagonal().cwiseSqrt().cast<float>()});
    }
  }
}

/// So that config.yaml repeats the run without a guess.
void state_conventions(const EstimatorOptions& settled, EstimatorOptions& written) {
  written.conventions = settled.conventions;
  written.calibration.time_offset = settled.calibration.time_offset;
  written.estimate_time_offset = settled.estimate_time_offset;
  written.estimate_scale = settled.estimate_scale;
}

void produce(const RunOptions& options, RunRecord& record) {
  double unused = 0;
  const Stopwatch whole(unused);
  ProgressBar bar(options.quiet);
  record.version = version();
  record.run = resolve(options.request);
  record.warnings = record.run.warnings;
  const Settings& settings = record.run.settings;
  require_recording(record.run.files, settings.input);
  OutputFolder folder(options.output, all_result_files(), input_files(options.request, record.run));
  Inputs inputs = read_inputs(record);
  const double reading = whole.elapsed();

  const Estimator estimator(std::move(inputs.recording), std::move(inputs.sources), settings.estimator,
                            record.warnings,
                            [&bar](std::string_view stage, double share) { bar.show(stage, share); });
  record.imu = Extent::of(estimator.recording().imu.samples, missing_stretches(estimator.recording().imu));
  record.has_attitude = estimator.recording().priors.has_attitude;
  record.estimate = estimator.summary();
  state_conventions(estimator.options(), record.run.settings.estimator);
  for (std::size_t k = 0; k < settings.sources.size(); ++k)
    state_conventions(estimator.options_of(k + 1), record.run.settings.sources[k].options);
  record.timing = estimator.timing();
  record.timing.read = reading;
  const Smoother smoother = estimator.smoother(settings.output);
  record.clock_shift = smoother.clock_shift();
  record.output_R_world = smoother.output_R_world();
  record.pivot = smoother.pivot();
  write_track(smoother, output_times(smoother, std::move(inputs.requested_times), record), folder, record,
              bar);

  if (inputs.truth_is_due) {
    const Stopwatch watch(record.timing.read);
    inputs.truth = read_ground_truth(record.run, *inputs.truth_is_due, record.warnings);
  }
  if (inputs.truth) record.evaluation = evaluate(record.track, *inputs.truth);
  if (inputs.truth && !record.evaluation) {
    record.warnings.emplace_back(
        "the result is not scored: fewer than three of its rows lie within 10 ms of the ground truth's");
  }
  write_geodetic_files(folder, record);
  write_outliers(folder, record.estimate.priors, record.estimate.sources);
  folder.append("imu_noise.yaml", to_kalibr_yaml(record.estimate.noise.imu, record.imu.rate));
  if (!record.estimate.intrinsics.value.is_ideal())
    folder.append("imu_noise.yaml", to_kalibr_yaml(record.estimate.intrinsics.value));
  folder.append("config.yaml", to_yaml(settings));
  if (settings.report) {
    const Stopwatch watch(record.timing.report);
    folder.append("report.html", to_report_html(record));
  }
  record.timing.total = whole.elapsed();
  folder.append("summary.json", to_summary_json(record));
  folder.commit();
}

}  // namespace

void run(const RunOptions& options) {
  RunRecord record;
  try {
    produce(options, record);
  } catch (const Error&) {
    print_warnings(record.warnings);  // They often explain the error.
    throw;
  }
  print_warnings(record.warnings);
  if (!options.quiet) print_summary(record, options.output);
}

}  // namespace imu_batch::app

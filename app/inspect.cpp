#include "commands.hpp"
#include "imu_batch/api/main_source.hpp"
#include "imu_batch/api/source_messages.hpp"
#include "imu_batch/estimation/reading_solver.hpp"
#include "imu_batch/io/bags/topic_choice.hpp"
#include "imu_batch/io/datasets/input_name.hpp"
#include "imu_batch/io/datasets/inputs.hpp"
#include "imu_batch/io/datasets/source_files.hpp"
#include "imu_batch/screening/clock_tracking.hpp"
#include "imu_batch/screening/imu_gaps.hpp"
#include "imu_batch/screening/imu_screening.hpp"
#include "imu_batch/screening/imu_stamps.hpp"
#include "imu_batch/screening/sources.hpp"
#include "terminal.hpp"

namespace imu_batch::app {
namespace {

void print_table(std::string_view title, const Path& file, const std::string& format, const Extent& extent) {
  say("{:<9}{}\n  format   {}\n  rows     {}\n  span     {}\n", title, file.string(), format,
      describe(extent), extent.span.text());
}

/// As a run will see it: the pauses between bursts are no gaps.
Extent imu_extent(ImuLog log, const EstimatorOptions& options) {
  if (options.screen_imu) regularize_stamps(log);
  return Extent::of(log.samples, missing_stretches(log));
}

Sensor inspect_sensor(Resolved& run, const SourceSettings& source, const std::optional<Span>& imu,
                      Warnings& suspicions) {
  Parsed<Sensor> read = read_sensor(run, source, imu, suspicions, &run.unused);
  const std::vector<SensorRow>& rows = read.data.rows;
  print_table("Sensor", source.input, read.format, extent_of(read.data));
  say("  name     {}\n  kind     {}\n", source.name, source.sensor_kind);
  if (imu && imu->overlap(span_of(rows).shifted(source.options.calibration.time_offset)) <= 0)
    suspicions.push_back(fmt::format("a run would stop: {} and the IMU do not overlap in time", source.name));
  if (const RangeModel* ranges = RangeModel::of(read.data))
    say("  anchors  {}, of which {} have places\n", ranges->anchors().list.size(),
        ranges->anchors().surveyed_places().size());
  return std::move(read.data);
}

LoopClosures inspect_loops(const Resolved& run, const SourceSettings& source, const std::optional<Span>& imu,
                           Warnings& suspicions) {
  Parsed<LoopClosures> read = read_loops(run, source, imu, suspicions);
  print_table("Loops", source.input, read.format, extent_of(read.data));
  say("  name     {}\n", source.name);
  return std::move(read.data);
}

struct Findings {
  Warnings suspicions;
  Events events;
  std::vector<std::string> offsets;  ///< As lines to print.
};

void add_findings(const std::string& name, const PriorTrack& track, const Alignment& alignment,
                  Findings& findings) {
  for (const Events& events :
       {clock_events(alignment.clock, alignment.calibration.time_offset), track.events}) {
    for (const Event& event : events)
      findings.events.push_back({event.kind, event.span, event.finding, name});
  }
  if (alignment.excited.empty()) {
    findings.suspicions.push_back(
        fmt::format("the IMU and {} share no clear motion, so nothing can be calibrated",
                    name.empty() ? "the priors" : name));
  } else {
    findings.offsets.push_back(
        fmt::format("Offset   about {:.3f} s (t_imu - t_{}), from matching the motions\n",
                    to_seconds(alignment.calibration.time_offset), name.empty() ? "prior" : name));
  }
}

/// The checks that a run starts with. What would stop a run is one more suspicion here.
void check_physics(SensorLogs& logs, const std::string& main_name, Findings& findings) {
  try {
    if (logs.sources[kWorldSource].track.rows.empty() && !has_ranges(logs)) {
      if (logs.imu.samples.size() > 1) screen_imu(logs.imu, logs.options, findings.suspicions);
      return;
    }
    const std::vector<Alignment> alignments =
        screen_sources(logs, solve_reading, solve_guided, findings.suspicions);
    for (std::size_t k = 0; k < logs.sources.size(); ++k) {
      const Source& source = logs.sources[k];
      // Only a run solves for the steps of the clock, and may then reject some.
      on_behalf_of(source.name, findings.suspicions, [&](Warnings& own) {
        report_events(clock_events(alignments[k].clock, alignments[k].calibration.time_offset),
                      logs.imu.span().begin, logs.options.strict, own);
      });
      add_findings(source.name == kMainSource ? "" : source.name, source.track, alignments[k], findings);
    }
  } catch (const Error& error) {
    findings.suspicions.push_back(
        fmt::format("a run would stop: {}", with_main_source_named(main_name, error.what())));
  }
  for (std::string& suspicion : findings.suspicions) suspicion = with_main_source_named(main_name, suspicion);
}

void print_findings(Findings findings, const ImuLog& imu) {
  for (const std::string& line : findings.offsets) say("{}", line);
  Events& events = findings.events;
  events.insert(events.end(), imu.events.begin(), imu.events.end());
  sort_by_time(events);
  if (!events.empty()) say("Events\n");
  for (const Event& event : events) say("  {:<18}{}\n", event.name(), event.message(imu.span().begin));
  say("Suspicions{}\n", findings.suspicions.empty() ? ": none" : "");
  for (const std::string& suspicion : findings.suspicions) say("  - {}\n", suspicion);
}

}  // namespace

void inspect(const Request& request) {
  Resolved run = resolve(request);
  const DatasetFiles& files = run.files;
  for (const auto& [key, bag] : run.bags->all())
    say("{:<9}{}: {}\n{}\n", bag->is_ros ? "Bag" : "Log", bag->path.string(), bag->format,
        list_topics(*bag, bag->is_ros));
  if (files.imu.empty() && !files.has_world() && files.choices.empty())
    require_recording(files, run.settings.input);
  Findings findings;
  Warnings& suspicions = findings.suspicions = run.warnings;
  // The topics are listed already.
  if (!files.choices.empty())
    suspicions.push_back("a run would stop: " + files.choices.substr(0, files.choices.find(" It has:")));
  Recording recording;
  std::optional<Span> imu_span;
  if (!files.imu.empty()) {
    Parsed<ImuLog> imu = read_imu(run, suspicions, &run.unused);
    print_table("IMU", files.imu, imu.format, imu_extent(imu.data, run.settings.estimator));
    say("  noise    {}\n",
        files.imu_yaml.empty() ? "no file; starts from a generic MEMS sensor's" : files.imu_yaml.string());
    imu_span = imu.data.span();
    recording.imu = std::move(imu.data);
  }
  if (!files.priors.empty()) {
    Parsed<PriorTrack> priors = read_priors(run, imu_span, suspicions, &run.unused);
    print_table(run.settings.estimator.kind == SourceKind::odometry ? "Odometry" : "Priors", files.priors,
                priors.format, Extent::of(priors.data.rows, find_gaps(priors.data.rows, kDropoutFactor)));
    if (!files.priors_yaml.empty()) say("  mounting {}\n", files.priors_yaml.string());
    recording.priors = std::move(priors.data);
    place_world(recording.priors, run.settings);
  }
  std::vector<Source> sources;
  std::vector<Sensor> sensors;
  std::vector<LoopClosures> loops;
  for (const SourceSettings& source : run.settings.sources) {
    if (source.has_loops()) {
      loops.push_back(inspect_loops(run, source, imu_span, suspicions));
      continue;
    }
    if (!source.sensor_kind.empty()) {
      sensors.push_back(inspect_sensor(run, source, imu_span, suspicions));
      continue;
    }
    Parsed<PriorTrack> read = read_source(run, source, imu_span, suspicions, &run.unused);
    print_table(source.options.kind == SourceKind::odometry ? "Odometry" : "Priors", source.input,
                read.format, Extent::of(read.data.rows, find_gaps(read.data.rows, kDropoutFactor)));
    say("  name     {}\n", source.name);
    sources.push_back({source.name, std::move(read.data), source.options});
  }
  if (!files.ground_truth.empty()) say("Truth    {}\n", files.ground_truth.string());
  std::string frames;
  for (const RigFrame& frame : run.frames) {
    if (frame.problem.empty()) frames += (frames.empty() ? "" : ", ") + frame.name;
  }
  if (!frames.empty()) say("Frames   {}\n", frames);
  print_world_and_unused(run);
  if (imu_span && !files.priors.empty()) {
    const Stamp overlap =
        imu_span->overlap(recording.priors.span().shifted(run.settings.estimator.calibration.time_offset));
    say("Overlap  {:.1f} s\n", to_seconds(std::max<Stamp>(overlap, 0)));
  }
  SensorLogs logs = as_sensor_logs(std::move(recording), std::move(sources), run.settings.estimator,
                                   std::move(sensors), std::move(loops));
  if (imu_span) check_physics(logs, main_source_name(run), findings);
  print_findings(std::move(findings), logs.imu);
}

}  // namespace imu_batch::app

#include "imu_batch/run/run.hpp"

#include "imu_batch/api/source_messages.hpp"
#include "imu_batch/calibration/stated_values.hpp"
#include "imu_batch/io/datasets/inputs.hpp"
#include "imu_batch/io/datasets/rig_frames.hpp"
#include "imu_batch/io/datasets/source_files.hpp"
#include "imu_batch/io/report/report.hpp"
#include "imu_batch/io/results/calibration_files.hpp"
#include "imu_batch/io/results/further_files.hpp"
#include "imu_batch/io/results/geodetic_files.hpp"
#include "imu_batch/io/results/result_tables.hpp"
#include "imu_batch/run/output_clock.hpp"
#include "imu_batch/run/scoring.hpp"
#include "imu_batch/screening/imu_gaps.hpp"
#include "imu_batch/support/side_by_side.hpp"

namespace imu_batch {
namespace {

/// So that config.yaml repeats the run without a guess.
void state_conventions(const EstimatorOptions& settled, EstimatorOptions& written) {
  written.conventions = settled.conventions;
  written.calibration.time_offset = settled.calibration.time_offset;
  written.estimate_time_offset = settled.estimate_time_offset;
  written.estimate_scale = settled.estimate_scale;
}

TrackPoint track_point(const StateEstimate& state, const Vector3& up) {
  const auto sigma_along = [&state](int part, const Vector3& direction) {
    return static_cast<float>(std::sqrt(direction.dot(block3(state.covariance, part, part) * direction)));
  };
  return {state.stamp,
          state.nav,
          state.bias,
          state.covariance.diagonal().cwiseSqrt().cast<float>(),
          sigma_along(kRotation, state.nav.rotation.conjugate() * up),
          sigma_along(kPosition, up)};
}

}  // namespace

void query_in_batches(const Smoother& smoother, std::span<const Stamp> times, const StateSink& sink) {
  constexpr std::size_t kBatch = 512;
  for (std::size_t first = 0; first < times.size(); first += kBatch)
    sink(first, smoother.at(times.subspan(first, std::min(kBatch, times.size() - first))));
}

struct Run::Inputs {
  Recording recording;
  std::vector<Source> sources;
  std::vector<Sensor> sensors;
  std::vector<LoopClosures> loops;
  OutputTimes requested_times;
  std::vector<TimeScale> time_scales;  ///< Of the main source, and then of the others.
  std::optional<Span> truth_is_due;    ///< Near this span, if the ground truth is yet to be read.
};

Run::Run(const Request& request, std::string version) {
  record_.version = std::move(version);
  record_.run = resolve(request);
  record_.warnings = record_.run.warnings;
  for (const Path& path : input_files(request, record_.run)) {
    if (!path.empty()) input_files_.push_back(std::filesystem::absolute(path));
  }
}

OutputFolder Run::open_folder(const Path& folder) const {
  require_recording(record_.run.files, record_.run.settings.input);
  std::vector<std::string> names = exported_files(record_.run.settings);
  for (std::string& name : all_result_files()) names.push_back(std::move(name));
  return {folder, names, input_files_};
}

Run::Inputs Run::read_inputs() {
  Resolved& run = record_.run;
  Warnings& warnings = record_.warnings;
  require_recording(run.files, run.settings.input);
  Inputs inputs;
  const ImuLog& imu = inputs.recording.imu = read_imu(run, warnings, &run.unused).data;
  const auto take_track = [&inputs](Parsed<PriorTrack> parsed) {
    inputs.time_scales.push_back(parsed.time_scale);
    return std::move(parsed.data);
  };
  const auto extent_of_track = [](const PriorTrack& track) {
    return Extent::of(track.rows, find_gaps(track.rows, kDropoutFactor));
  };
  const bool has_priors = !run.files.priors.empty();
  PriorTrack& priors = inputs.recording.priors =
      take_track(has_priors ? read_priors(run, imu.span(), warnings, &run.unused) : Parsed<PriorTrack>{});
  place_world(priors, run.settings);
  check_exports(run.settings);
  if (has_priors) record_.priors = extent_of_track(priors);
  for (const SourceSettings& source : run.settings.sources) {
    if (source.sensor_kind.empty()) {
      inputs.sources.push_back({source.name,
                                take_track(read_source(run, source, imu.span(), warnings, &run.unused)),
                                source.options});
      record_.sources.push_back(extent_of_track(inputs.sources.back().track));
    } else if (source.has_loops()) {
      record_.sources.push_back(
          extent_of(inputs.loops.emplace_back(read_loops(run, source, imu.span(), warnings).data)));
    } else {
      record_.sources.push_back(extent_of(
          inputs.sensors.emplace_back(read_sensor(run, source, imu.span(), warnings, &run.unused).data)));
    }
  }
  const OutputClock clock = run.settings.output.chosen_clock();
  const Span output_clock = !clock.source        ? imu.span().shifted(-clock.time_offset)
                            : *clock.source == 0 ? priors.span()
                                                 : record_.sources[*clock.source - 1].span;
  if (run.settings.has_times_file()) inputs.requested_times = read_named_times(run, output_clock, warnings);
  const Span truth_clock = moves_truth(run.settings) ? imu.span() : output_clock;
  // A dataset's own ground truth cannot fail the run, so it is read beside the estimate.
  if (run.settings.input.ground_truth.empty() && !run.settings.estimator.strict)
    inputs.truth_is_due = truth_clock;
  else
    truth_ = parse_ground_truth(run, truth_clock, warnings);
  run.bags.reset();
  run.arrays.clear();
  return inputs;
}

void Run::record_estimate() {
  const ImuLog& imu = estimator_->imu();
  Settings& settings = record_.run.settings;
  record_.imu = Extent::of(imu.samples, missing_stretches(imu));
  record_.has_attitude = estimator_->track_of(0).has_attitude;
  record_.estimate = estimator_->summary();
  record_.timing = estimator_->timing();
  on_behalf_of({}, record_.warnings, [&](Warnings& own) {
    warn_of_overruled_values(settings.estimator, record_.estimate.calibration, own);
  });
  for (std::size_t k = 0; k < settings.sources.size() && !settings.sources[k].has_loops(); ++k) {
    on_behalf_of(settings.sources[k].name, record_.warnings, [&](Warnings& own) {
      warn_of_overruled_values(settings.sources[k].options, record_.estimate.sources.at(k).calibration, own);
    });
  }
  if (record_.estimate.has_priors) {
    state_conventions(estimator_->options(), settings.estimator);
  } else {
    settings.estimator.conventions = estimator_->options().conventions;
  }
  for (std::size_t k = 0; k < settings.sources.size() && settings.sources[k].sensor_kind.empty(); ++k)
    state_conventions(estimator_->options_of(k + 1), settings.sources[k].options);
  config_ = to_yaml(settings);
  record_.clock_shift = smoother().clock_shift();
  record_.output_R_world = smoother().output_R_world();
  record_.pivot = smoother().pivot();
  record_.imu_T_output = smoother().imu_T_frame();
}

void Run::choose_times(OutputTimes requested) {
  const Settings& settings = record_.run.settings;
  if (settings.output_times == "keyframes") {
    times_ = smoother().keyframe_times();
    return;
  }
  const Span span = smoother().span();
  if (requested.is_gps_time) {
    warn_of_gps_time(record_, settings.output_times.string(), span.begin);
    gps_to_output_clock(record_, span, requested.stamps);
  }
  times_ = settings.has_times_file() ? std::move(requested.stamps) : smoother().imu_times();
  const std::size_t count = times_.size();
  for (std::size_t k = 0; k < requested.names.size(); ++k) {
    if (span.contains(times_[k])) record_.names.push_back(std::move(requested.names[k]));
  }
  std::erase_if(times_, [&](Stamp stamp) { return !span.contains(stamp); });
  if (times_.empty()) {
    throw input_error(
        "none of the output times ({}) lies within the estimate, {} on the output's clock; check their unit, "
        "and choose their clock with --output-clock",
        settings.output_times.string(), span.text());
  }
  if (times_.size() > kMaxOutputTimes)
    throw input_error("more than the limit of {} output times; give a file of fewer", kMaxOutputTimes);
  if (times_.size() < count) {
    record_.warnings.push_back(
        fmt::format("{} of {} output times lie outside the estimate ({}) and are left out; if that is not "
                    "expected, check their clock against --output-clock",
                    count - times_.size(), count, span.text()));
  }
}

void Run::solve(const Progress& progress) {
  std::string name = main_source_name(record_.run);
  // For the only source, that name would tell nothing.
  if (name == kMainSource && record_.run.settings.sources.empty()) name.clear();
  const auto name_main_source = [&] {
    for (std::string& warning : record_.warnings) warning = with_main_source_named(name, warning);
    for (Check& check : record_.estimate.audit) check.message = with_main_source_named(name, check.message);
  };
  try {
    estimate(progress);
  } catch (const Error& error) {
    name_main_source();
    throw Error(error.kind(), with_main_source_named(name, error.what()));
  }
  name_main_source();
}

void Run::estimate(const Progress& progress) {
  const Settings& settings = record_.run.settings;
  progress("reading", 0);
  Inputs inputs = read_inputs();
  const double reading = whole_.elapsed();
  side_by_side(
      [&] {
        estimator_.emplace(std::move(inputs.recording), std::move(inputs.sources), std::move(inputs.sensors),
                           std::move(inputs.loops), settings.estimator, record_.warnings, progress);
      },
      [&] {
        if (inputs.truth_is_due)
          truth_ = parse_ground_truth(record_.run, *inputs.truth_is_due, truth_warnings_);
      });
  OutputOptions output = settings.output;
  output.with_motion = exports_motion(settings);
  smoother_.emplace(estimator_->smoother(output));
  record_estimate();
  record_.timing.read = reading;
  record_.time_scale = output_time_scale(record_, inputs.time_scales, smoother().span().begin);
  choose_times(std::move(inputs.requested_times));
  if (settings.exports_to("sbet")) warn_of_gps_time(record_, "SBET", times_.front());
  record_output();
}

void Run::record_output() {
  // So many states, spread over the output, tell where its z axis points.
  constexpr std::size_t kSamples = 32;
  std::vector<Stamp> some;
  for (std::size_t k = 0; k < times_.size(); k += times_.size() / kSamples + 1) some.push_back(times_[k]);
  const std::vector<StateEstimate> states = smoother().at(some);
  double upward = 0;
  for (const StateEstimate& state : states) upward += record_.up().dot(state.nav.rotation * Vector3::UnitZ());
  const BodyAxes stated = record_.run.settings.body_axes;
  record_.body_axes = stated != BodyAxes::automatic ? stated : upward > 0 ? BodyAxes::flu : BodyAxes::frd;
  record_.first_time = states.front().stamp;
  record_.first_pose = states.front().nav.pose();
  record_.further_files = list_further_files(record_);
}

Smoother Run::smoother_for(const std::string& frame, const std::string& clock) const {
  const Settings& settings = record_.run.settings;
  return estimator_.value().smoother(output_named(record_.run,
                                                  frame.empty() ? settings.output_frame_name() : frame,
                                                  clock.empty() ? settings.output_clock : clock));
}

void Run::score() {
  record_.warnings.insert(record_.warnings.end(), truth_warnings_.begin(), truth_warnings_.end());
  if (truth_) score_against(std::move(*truth_), smoother(), record_);
  truth_.reset();
}

void Run::query(const StateSink& sink, const Progress& progress) {
  const bool is_first = record_.track.empty();
  std::vector<TrackPoint> track;
  track.reserve(is_first ? times_.size() : 0);
  const Vector3 up = record_.up();
  double passing_on = 0;
  double unused = 0;
  const Stopwatch querying(unused);
  query_in_batches(smoother(), times_, [&](std::size_t first, const std::vector<StateEstimate>& states) {
    const Stopwatch watch(passing_on);
    progress("querying", static_cast<double>(first) / static_cast<double>(times_.size()));
    sink(first, states);
    if (!is_first) return;
    for (const StateEstimate& state : states) track.push_back(track_point(state, up));
  });
  if (!is_first) return;
  record_.timing.marginals += querying.elapsed() - passing_on;
  record_.timing.write += passing_on;
  record_.track = std::move(track);
  score();
}

const std::string& Run::summary() {
  if (summary_.empty()) {
    record_.timing.total = whole_.elapsed();
    summary_ = to_summary_json(record_);
  }
  return summary_;
}

void Run::write(OutputFolder& folder, const Progress& progress) {
  const EstimateSummary& estimate = record_.estimate;
  const CovarianceOutput covariances = record_.run.settings.covariances;
  write_state_headers(folder, covariances);
  const std::vector<StateWriter> writers = start_further_files(folder, record_, record_.warnings);
  query(
      [&](std::size_t first, const std::vector<StateEstimate>& states) {
        write_states(folder, states, covariances);
        for (const StateWriter& writer : writers) writer.add(first, states);
      },
      [&progress](std::string_view, double share) { progress("writing", share); });
  for (const StateWriter& writer : writers) writer.finish();
  write_geodetic_files(folder, record_);
  write_outliers(folder, estimate.priors, estimate.sources);
  folder.append("imu_noise.yaml", imu_noise_yaml(record_));
  folder.append("config.yaml", config_);
  if (record_.run.settings.report) {
    const Stopwatch watch(record_.timing.report);
    folder.append("report.html", to_report_html(record_));
  }
  folder.append("summary.json", summary());
  folder.commit();
}

}  // namespace imu_batch

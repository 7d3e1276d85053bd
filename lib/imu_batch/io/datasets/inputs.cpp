#include "imu_batch/io/datasets/inputs.hpp"

#include "imu_batch/api/source_messages.hpp"
#include "imu_batch/io/bags/byte_stream.hpp"
#include "imu_batch/io/bags/field_mapper.hpp"
#include "imu_batch/io/bags/topic_data.hpp"
#include "imu_batch/io/datasets/input_name.hpp"
#include "imu_batch/io/tables/anchor_table.hpp"
#include "imu_batch/io/tables/arrays.hpp"
#include "imu_batch/io/tables/loop_tables.hpp"
#include "imu_batch/sensors/spikes.hpp"

namespace imu_batch {
namespace {

struct WorldThresholds {
  /// In rad. The plumb line departs from the ellipsoid's normal by about twenty seconds of arc in mountains.
  double deflection = 1e-4;
  /// In m. The vertical turns by the distance travelled over this.
  double earth_radius = 6.4e6;
};
constexpr WorldThresholds kWorld;

std::shared_ptr<Bags> bags_of(const Resolved& run) { return run.bags ? run.bags : std::make_shared<Bags>(); }

/// Null for a file, and for a topic whose fields the user has named.
std::shared_ptr<const Topic> topic_of(const Resolved& run, const InputName& input, const FieldMap& fields) {
  return is_bag(input.file) && fields.empty() ? bags_of(run)->topic(input) : nullptr;
}

struct TableText {
  std::string name;
  std::string text;
};

/// The text of a file, or of the table that `fields` make of a topic. For a topic, it also sets the options'
/// columns.
TableText table_of(const Resolved& run, const InputName& input, const FieldMap& fields, TableOptions& options,
                   Warnings& warnings) {
  if (fields.empty()) return {input.file.string(), read_text(input.file, kTableLimits)};
  if (!is_bag(input.file))
    throw input_error("{} is no bag or log, so it has no fields; name its columns with the key `columns`",
                      input.file.string());
  const std::shared_ptr<const MappedTable> table = bags_of(run)->table(input, fields);
  const std::string name = input.file.string() + ":" + input.part;
  options.columns = table->columns;
  options.body.clear();
  options.rows_are = Repairs::Origin::bag;
  if (table->times.rows.size() > 0) options.time.unit = 1;
  if (table->times.unstamped > 0) {
    warnings.push_back(
        fmt::format("{}: {} row(s) have no header or a stamp of zero, so their time of arrival is used; a "
                    "field can be named as t",
                    name, table->times.unstamped));
  }
  return {name, text_of(*table)};
}

std::function<void(const std::string&)> adder_to(std::vector<std::string>* lines) {
  if (lines == nullptr) return {};
  return [lines](const std::string& line) { lines->push_back(line); };
}

/// Null for a file or a topic.
const StampedArray* array_of(const Resolved& run, const Path& input) {
  const std::string name = array_name(input);
  if (name.empty()) return nullptr;
  if (!run.arrays.contains(name)) {
    throw input_error("{} was in the memory of the run that wrote this configuration; give that input again",
                      input.string());
  }
  return run.arrays.at(name).get();
}

/// Whether only one source reads that input. If two share a table, each may read columns that the other
/// leaves.
bool has_input_alone(const Resolved& run, const Path& input) {
  const auto reads_it = [&input](const SourceSettings& other) { return is_same_input(other.input, input); };
  return std::count_if(run.settings.sources.begin(), run.settings.sources.end(), reads_it) +
             (is_same_input(run.files.priors, input) ? 1 : 0) <=
         1;
}

/// KITTI keeps the times of poses/00.txt in sequences/00/times.txt.
Path times_file_of(const SourceSettings& source) {
  if (!source.times.empty()) return source.times;
  const Path folder = source.input.parent_path();
  std::error_code ignored;
  for (const Path& path : {folder / ".." / "sequences" / source.input.stem() / "times.txt",
                           folder / "times.txt", folder / "timestamps.txt"}) {
    if (std::filesystem::exists(path, ignored)) return path;
  }
  return {};
}

/// Empty if the source has no such file.
std::vector<Stamp> read_times_file(const SourceSettings& source, const TimeHints& hints, Warnings& warnings) {
  const Path times = times_file_of(source);
  return times.empty()
             ? std::vector<Stamp>()
             : parse_times(times.string(), read_text(times, kTableLimits), {hints, {}, true}, warnings);
}

Parsed<PriorTrack> read_track(const Resolved& run, const SourceSettings& source, const Span& near,
                              Warnings& warnings, std::vector<std::string>* unused = nullptr) {
  const InputName input(source.input);
  TableOptions options{{source.time_unit, near},
                       source.options.conventions,
                       run.settings.estimator.strict,
                       source.columns,
                       input.part,
                       run.settings.world_origin};
  if (const auto* array = array_of(run, source.input))
    return track_of_array(source.input.string(), *array, options, warnings);
  if (const auto topic = topic_of(run, input, source.fields))
    return track_of_topic(source.input.string(), *topic, source.options.kind, options, warnings);
  if (unused != nullptr && has_input_alone(run, source.input)) {
    options.list_unused = adder_to(unused);
    options.note_unused = [&](const std::string& columns, std::string_view option) {
      unused->push_back(
          fmt::format("{0}, columns {1}: if they are the receiver's own measurement, add --{2} {0}",
                      shell_word(source.input.string()), columns, option));
    };
  }
  bool has_used_times = false;
  options.stamps = [&] {
    has_used_times = true;
    return read_times_file(source, options.time, warnings);
  };
  TableText table = table_of(run, input, source.fields, options, warnings);
  Parsed<PriorTrack> parsed = parse_poses(table.name, std::move(table.text), options, warnings);
  if (!source.times.empty() && !has_used_times)
    warnings.push_back(fmt::format(
        "{} has times of its own, so priors.times is not used; remove that setting", input.file.string()));
  return parsed;
}

SensorRows read_sensor_rows(const Resolved& run, const SourceSettings& source, const SensorKind& kind,
                            const Span& near, Warnings& warnings, std::vector<std::string>* unused) {
  const InputName input(source.input);
  TableOptions options{
      {source.time_unit, near}, {}, run.settings.estimator.strict, source.columns, input.part};
  if (has_input_alone(run, source.input)) options.list_unused = adder_to(unused);
  if (const auto* array = array_of(run, source.input))
    return sensor_of_array(source.input.string(), *array, kind, options, warnings);
  if (const auto topic = topic_of(run, input, source.fields))
    return sensor_of_topic(source.input.string(), *topic, kind, options, warnings);
  TableText table = table_of(run, input, source.fields, options, warnings);
  return parse_sensor(table.name, std::move(table.text), kind, options, warnings);
}

/// Those of these names. Without a file of anchors, none has a place.
Anchors read_anchors(const Resolved& run, const SourceSettings& source,
                     const std::vector<std::string>& names) {
  Anchors anchors{{}, source.side};
  const std::string file = source.anchors.string();
  if (file.empty()) {
    for (const std::string& name : names) anchors.list.push_back({name});
    return anchors;
  }
  const auto* array = array_of(run, source.anchors);
  anchors.list =
      anchors_named(names,
                    array != nullptr ? anchors_of_array(file, *array)
                                     : parse_anchors(file, read_text(source.anchors, kTableLimits)),
                    file);
  return anchors;
}

LoopRows read_loop_rows(const Resolved& run, const SourceSettings& source, const Span& near,
                        Warnings& warnings) {
  const InputName input(source.input);
  const TimeHints hints{source.time_unit, near};
  TableOptions options{hints, source.options.conventions, run.settings.estimator.strict, source.columns};
  if (const auto* array = array_of(run, source.input))
    return loops_of_array(source.input.string(), *array, options, warnings);
  if (is_bag(input.file) && source.fields.empty())
    throw input_error("no type of message is known to hold loops; name the fields of {} with priors.fields",
                      source.input.string());
  TableText table = source.fields.empty()
                        ? TableText{input.file.string(),
                                    read_text(input.file, {kTableLimits.bytes, kTableLimits.lines, true})}
                        : table_of(run, input, source.fields, options, warnings);
  options.time = hints;  // The messages' own stamps are not the loops' times.
  options.stamps = [&] { return read_times_file(source, hints, warnings); };
  return parse_loops(table.name, std::move(table.text), options, warnings);
}

std::optional<double> stated(double value) { return value > 0 ? std::optional(value) : std::nullopt; }

/// When a source's rows are expected, on its own clock.
Span expected_span(const SourceSettings& source, const std::optional<Span>& imu) {
  return imu.value_or(Span{0, 100 * kSecond}).shifted(-source.options.calibration.time_offset);
}

SourceSettings main_source_of(const Resolved& run) {
  const Settings& settings = run.settings;
  SourceSettings main{{},
                      run.files.priors,
                      settings.priors_time_unit,
                      settings.estimator,
                      settings.priors_columns,
                      settings.priors_times};
  main.fields = settings.priors_fields;
  return main;
}

TableOptions imu_options(const Settings& settings, const InputName& input, std::vector<std::string>* unused) {
  return {.time = {settings.imu_time_unit, {}},
          .conventions = settings.estimator.conventions,
          .strict = settings.estimator.strict,
          .columns = settings.imu_columns,
          .body = input.part,
          .list_unused = adder_to(unused)};
}

ImuHalf read_imu_half(const Resolved& run, const Path& path, Warnings& warnings,
                      std::vector<std::string>* unused) {
  if (array_of(run, path) != nullptr)
    throw input_error(
        "{} is an array, which must hold both sensors of the IMU; join the two into one array of six columns",
        path.string());
  const InputName input(path);
  TableOptions options = imu_options(run.settings, input, unused);
  if (const auto topic = topic_of(run, input, run.settings.imu_fields))
    return imu_half_of_topic(path.string(), *topic, options, warnings);
  TableText table = table_of(run, input, run.settings.imu_fields, options, warnings);
  return parse_imu_half(table.name, std::move(table.text), options, warnings);
}

}  // namespace

Parsed<ImuLog> read_imu(const Resolved& run, Warnings& warnings, std::vector<std::string>* unused) {
  const Settings& settings = run.settings;
  if (!settings.input.accelerometer.empty()) {
    if (is_same_input(run.files.imu, settings.input.accelerometer))
      throw input_error("{} is given as both the gyroscope and the accelerometer; give it once",
                        run.files.imu.string());
    ImuHalf first = read_imu_half(run, run.files.imu, warnings, unused);
    ImuHalf second = read_imu_half(run, settings.input.accelerometer, warnings, unused);
    return join_halves(std::move(first), std::move(second), settings.estimator.strict, warnings);
  }
  const InputName input(run.files.imu);
  TableOptions options = imu_options(settings, input, unused);
  if (const auto* array = array_of(run, run.files.imu))
    return imu_of_array(run.files.imu.string(), *array, options, warnings);
  if (const auto topic = topic_of(run, input, settings.imu_fields))
    return imu_of_topic(run.files.imu.string(), *topic, options, warnings);
  // The text of a long log is twice as large as its samples, so it is never in memory all at once.
  constexpr std::size_t kPieceBytes = std::size_t{8} << 20U;
  TableText table = settings.imu_fields.empty()
                        ? TableText{input.file.string(),
                                    read_first_piece(input.file, kTableLimits, kPieceBytes, options.further)}
                        : table_of(run, input, settings.imu_fields, options, warnings);
  return parse_imu(table.name, std::move(table.text), options, warnings);
}

Parsed<ImuLog> read_imu_alone(Resolved& run, Warnings& warnings) {
  const Settings& settings = run.settings;
  const InputName input(run.files.imu);
  if (!is_bag(input.file) || !settings.imu_fields.empty() || !settings.input.accelerometer.empty())
    return read_imu(run, warnings);
  return imu_of_topic(run.files.imu.string(), bags_of(run)->take_topic(input),
                      imu_options(settings, input, nullptr), warnings);
}

Parsed<PriorTrack> read_priors(const Resolved& run, const std::optional<Span>& imu, Warnings& warnings,
                               std::vector<std::string>* unused) {
  const SourceSettings main = main_source_of(run);
  return read_track(run, main, expected_span(main, imu), warnings, unused);
}

Parsed<PriorTrack> read_source(const Resolved& run, const SourceSettings& source,
                               const std::optional<Span>& imu, Warnings& warnings,
                               std::vector<std::string>* unused) {
  Parsed<PriorTrack> parsed;
  on_behalf_of(source.name, warnings, [&](Warnings& own) {
    parsed = read_track(run, source, expected_span(source, imu), own, unused);
  });
  return parsed;
}

Parsed<Sensor> read_sensor(const Resolved& run, const SourceSettings& source, const std::optional<Span>& imu,
                           Warnings& warnings, std::vector<std::string>* unused) {
  const SensorKind* kind = find_sensor_kind(source.sensor_kind);
  if (kind == nullptr) throw input_error("'{}' is no kind of sensor", source.sensor_kind);
  SensorRows rows;
  on_behalf_of(source.name, warnings, [&](Warnings& own) {
    rows = read_sensor_rows(run, source, *kind, expected_span(source, imu), own, unused);
    if (kind->has_anchors()) rows.model = kind->with_anchors(read_anchors(run, source, rows.channels));
  });
  Sensor sensor{source.name, std::move(rows.data), rows.model, source.options};
  sensor.sigma = stated(source.sensor_sigma);
  sensor.correlated_sigma = stated(source.sensor_correlated_sigma);
  sensor.correlation_time = stated(source.sensor_correlation_time);
  sensor.drift = stated(source.sensor_drift);
  if (run.settings.world_origin) sensor.earth_radius = kWorld.earth_radius;
  return {std::move(sensor), rows.format};
}

Parsed<LoopClosures> read_loops(const Resolved& run, const SourceSettings& source,
                                const std::optional<Span>& imu, Warnings& warnings) {
  const auto is_its_odometry = [&source](const SourceSettings& other) {
    return other.sensor_kind.empty() && other.options.kind == SourceKind::odometry &&
           (source.odometry == "auto" || source.odometry == other.name);
  };
  const auto odometry =
      std::find_if(run.settings.sources.begin(), run.settings.sources.end(), is_its_odometry);
  const Span near =
      expected_span(odometry != run.settings.sources.end() ? *odometry : main_source_of(run), imu);
  LoopRows rows;
  on_behalf_of(source.name, warnings, [&](Warnings& own) { rows = read_loop_rows(run, source, near, own); });
  LoopClosures loops{source.name,
                     std::move(rows.loops),
                     source.odometry == "auto" ? "" : source.odometry,
                     stated(source.loop_position_sigma),
                     stated(source.loop_rotation_sigma),
                     source.options};
  if (rows.names_unit) loops.options.conventions.position_unit = 1;
  return {std::move(loops), rows.format};
}

void place_world(const PriorTrack& priors, Settings& settings) {
  if (priors.origin) settings.world_origin = priors.origin;
  EstimatorOptions& options = settings.estimator;
  options.world_origin = settings.world_origin;
  if (!settings.world_origin || settings.gravity_is_stated) return;
  const Vector3 first = priors.origin ? first_sound_position(priors) : Vector3::Zero();
  const PlaceAndAxes start = first.isZero(0) ? PlaceAndAxes{*settings.world_origin, Matrix3::Identity()}
                                             : EastNorthUp(*settings.world_origin).place_at(first);
  options.calibration.gravity = -normal_gravity(start.place) * start.frame_R_local.col(2);
  if (!priors.origin || options.calibration_sigmas.gravity > 0) return;
  options.calibration_sigmas.gravity = kWorld.deflection;
  if (options.earth != EarthModel::flat) return;
  // The vertical turns as the platform travels, which a flat world's one gravity cannot follow.
  std::vector<double> distances;
  for (const Prior& fix : priors.rows) distances.push_back((fix.pose.position - first).norm());
  options.calibration_sigmas.gravity += median(std::move(distances)) / kWorld.earth_radius;
}

std::optional<PriorTrack> read_ground_truth(const Resolved& run, const Span& near, Warnings& warnings) {
  std::optional<Parsed<PriorTrack>> truth = parse_ground_truth(run, near, warnings);
  return truth ? std::optional(std::move(truth->data)) : std::nullopt;
}

std::optional<Parsed<PriorTrack>> parse_ground_truth(const Resolved& run, const Span& near,
                                                     Warnings& warnings) {
  if (run.files.ground_truth.empty()) return std::nullopt;
  try {
    return read_track(run, {{}, run.files.ground_truth, {}, {}}, near, warnings);
  } catch (const Error& error) {
    if (run.settings.estimator.strict || !run.settings.input.ground_truth.empty()) throw;
    warnings.push_back(fmt::format("the result is not scored against ground truth: {}", error.what()));
    return std::nullopt;
  }
}

OutputTimes read_named_times(const Resolved& run, const Span& near, Warnings& warnings) {
  const Path& path = run.settings.output_times;
  const TableOptions options{{{}, near}, {}, run.settings.estimator.strict};
  if (const auto* array = array_of(run, path))
    return {times_of_array(path.string(), *array, options, warnings)};
  const InputName input(path);
  if (is_bag(input.file))
    return {times_of_topic(path.string(), *bags_of(run)->timed_topic(input), options, warnings)};
  return parse_output_times(path.string(), read_text(path, {kTableLimits.bytes, kMaxOutputTimes}), options,
                            warnings);
}

std::vector<Stamp> read_output_times(const Resolved& run, const Span& near, Warnings& warnings) {
  return read_named_times(run, near, warnings).stamps;
}

std::string evo_layout_of(const Path& input) {
  // Its first rows tell, and a pipe cannot be read again.
  std::error_code ignored;
  if (!std::filesystem::is_regular_file(input, ignored)) return {};
  try {
    return evo_layout(input.string(), std::string(FileStream(input).peek()));
  } catch (const Error&) {
    return {};
  }
}

std::vector<Path> input_files(const Request& request, const Resolved& run) {
  const DatasetFiles& files = run.files;
  std::vector<Path> paths{files.imu,
                          files.imu_yaml,
                          files.priors,
                          files.priors_yaml,
                          files.ground_truth,
                          request.extrinsic,
                          run.settings.input.accelerometer};
  paths.insert(paths.end(), request.configs.begin(), request.configs.end());
  paths.push_back(times_file_of(main_source_of(run)));
  for (const SourceSettings& source : run.settings.sources)
    paths.insert(paths.end(), {source.input, source.anchors, times_file_of(source)});
  for (const FrameSettings& frame : run.settings.frames) paths.push_back(frame.file);
  for (Path& path : paths) path = InputName(path).file;
  paths.insert(paths.end(), run.source_yamls.begin(), run.source_yamls.end());
  if (run.settings.has_times_file()) paths.push_back(InputName(run.settings.output_times).file);
  return paths;
}

}  // namespace imu_batch

#include "imu_batch/io/datasets/dataset.hpp"

#include <fmt/ranges.h>

#include <set>

#include "imu_batch/io/datasets/bag_inputs.hpp"
#include "imu_batch/io/datasets/input_name.hpp"
#include "imu_batch/io/datasets/rig_frames.hpp"
#include "imu_batch/io/datasets/sensor_yaml.hpp"
#include "imu_batch/io/datasets/source_files.hpp"
#include "imu_batch/io/datasets/user_yaml.hpp"
#include "imu_batch/io/tables/sensor_tables.hpp"

namespace imu_batch {
namespace {

/// A link that leads nowhere counts, so that reading it names the cause.
bool is_present(const Path& path) {
  std::error_code ignored;
  return std::filesystem::exists(std::filesystem::symlink_status(path, ignored));
}

Path first_present(const Path& root, std::initializer_list<const char*> names) {
  for (const char* name : names) {
    for (const Path& folder : dataset_folders(root)) {
      if (is_present(folder / name)) return folder / name;
    }
  }
  return {};
}

/// A EuRoC sensor folder describes its data.csv, however that was named.
Path yaml_beside(const Path& table) {
  const Path yaml = table.parent_path() / "sensor.yaml";
  return table.filename() == "data.csv" && is_present(yaml) ? yaml : Path();
}

bool is_shared_table(const Path& file) {
  std::string text = read_text(file, kTableLimits);
  try {
    return holds_imu_and_priors(file.string(), std::move(text));
  } catch (const Error&) {
    return false;
  }
}

/// For a message: the files of a folder, but for the IMU log, whose names are those of inputs.
std::string likely_sources(const Path& folder, const Path& imu) {
  constexpr std::size_t kMostNamed = 8;
  const std::set<Path> endings{".csv",  ".tsv", ".tum", ".txt", ".pos", ".nmea", ".bag",
                               ".mcap", ".db3", ".ulg", ".bin", ".BIN", ".zip"};
  std::set<std::string> names;
  std::error_code error;
  for (std::filesystem::directory_iterator entry(folder, error), end; !error && entry != end;
       entry.increment(error)) {
    if (endings.contains(entry->path().extension()) && !is_same_input(entry->path(), imu))
      names.insert(printable(entry->path().filename().string()));
  }
  if (names.empty() || names.size() > kMostNamed) return {};
  return fmt::format(". The folder also has {}", fmt::join(names, ", "));
}

/// Ranges with a file of anchors take the place of the dataset's own priors.
DatasetFiles files_of(const Settings& settings) {
  DatasetFiles files = locate_files(settings.input);
  files.has_anchors = settings.with_anchors() != nullptr;
  if (files.has_anchors && settings.input.priors.empty()) files.priors = files.priors_yaml = Path();
  return files;
}

/// The YAML files of a run, and the order in which they apply.
class Resolver {
 public:
  explicit Resolver(Request request) : request_(std::move(request)) {
    run_.bags = std::make_shared<Bags>();
    run_.arrays = request_.arrays;
    for (const Path& path : request_.configs) configs_.emplace_back(path, UserYaml::Role::configuration);
    if (!request_.extrinsic.empty()) extrinsic_.emplace(request_.extrinsic, UserYaml::Role::sensor);
  }

  Resolved run() && {
    // The user's settings go on top of the dataset's, but also say which dataset it is.
    const Settings asked = user_settings();
    ask_for_topics(asked, *run_.bags);
    complete_request(asked);
    has_all_sources_ = true;
    find_main_entry();
    Settings first = user_settings();
    locate(first);
    if (!run_.files.imu_yaml.empty()) {
      imu_yaml_.emplace(run_.files.imu_yaml, UserYaml::Role::imu);
      first = user_settings();
      locate(first);
    }
    mount(run_.files.priors, run_.settings.estimator, true);
    for (const SourceSettings& source : first.sources)
      mount(source.input, run_.settings.source(source.name).options, false);
    apply_yaml_and_request(run_.settings);
    name_topics(run_.settings, *run_.bags);
    check_sources(run_.settings, run_.files.priors);
    if (run_.files.priors.empty()) pass_calibration_to_ranges(run_.settings);
    run_.body_T_imu = body_T_imu();
    find_output_frame(run_, extrinsic_ ? &*extrinsic_ : nullptr);
    list_unused_sensors(run_);
    warn_of_replaced_priors();

    if (imu_yaml_) imu_yaml_->report(body_is_used_, run_);
    for (const UserYaml& config : configs_) config.report(body_is_used_, run_);
    if (extrinsic_) extrinsic_->report(true, run_);
    run_.bags->report_damage(run_.settings.estimator.strict, run_.warnings);
    return std::move(run_);
  }

 private:
  /// Names the inputs that a DATASET gives which is no folder of tables.
  void complete_request(const Settings& asked) {
    const InputPaths& given = asked.input;
    const Path& dataset = given.dataset;
    std::error_code ignored;
    const bool is_folder = std::filesystem::is_directory(dataset, ignored);
    if (is_bag(dataset) && (!is_folder || locate_files({dataset, {}, {}, {}}).imu.empty())) {
      InputPaths known = given;
      if (is_folder) known.priors = locate_files(given).priors;
      if (const SourceSettings* ranges = asked.with_anchors()) known.priors = ranges->input;
      choose_topics(known, asked.sources, request_, run_);
      dataset_is_file_ = !is_folder;
    } else if (std::filesystem::is_regular_file(dataset, ignored) && is_shared_table(dataset)) {
      if (given.imu.empty()) request_.input.imu = dataset;
      if (given.priors.empty()) request_.input.priors = dataset;
      dataset_is_file_ = true;
    }
  }

  /// An entry of `sources` stands for the main source if it has that source's name and no input, or if it is
  /// the first with poses and there is no other main source.
  void find_main_entry() {
    Settings asked = user_settings();
    if (asked.sources.empty()) return;
    if (dataset_is_file_) asked.input.dataset.clear();
    const DatasetFiles files = files_of(asked);
    const Path& main = files.priors;
    // `imu-batch config` needs no inputs, and lists the entries as they are.
    if (files.imu.empty() && main.empty()) return;
    for (const SourceSettings& source : asked.sources) {
      const bool is_main =
          main.empty() ? !source.input.empty() : source.input.empty() && source.name == source_name(main, {});
      if (!is_main || !source.sensor_kind.empty()) continue;
      main_entry_ = source.name;
      ask_for_topics(user_settings(), *run_.bags);
      return;
    }
  }

  /// Whoever adds --odometry or --ranges to a dataset may expect it to join the dataset's priors.
  void warn_of_replaced_priors() {
    const Path& dataset = run_.settings.input.dataset;
    const bool by_odometry = !request_.odometry.empty() && request_.input.priors.empty() &&
                             run_.settings.estimator.kind == SourceKind::odometry;
    const bool by_ranges = run_.files.has_anchors && run_.files.priors.empty();
    if (dataset_is_file_ || !(by_odometry || by_ranges)) return;
    const Path own = locate_files({dataset, {}, {}, {}}).priors;
    const auto reads_it = [&own](const SourceSettings& source) { return is_same_input(source.input, own); };
    if (own.empty() || is_same_input(own, run_.files.priors) ||
        std::any_of(run_.settings.sources.begin(), run_.settings.sources.end(), reads_it))
      return;
    run_.warnings.push_back(
        fmt::format("{} takes the place of the dataset's own priors, which are not used; to use "
                    "both, add --priors {}",
                    by_ranges ? "--ranges" : "--odometry", shell_word(own.string())));
  }

  void locate(Settings& settings) {
    name_topics(settings, *run_.bags);
    if (dataset_is_file_) settings.input.dataset.clear();
    DatasetFiles files = files_of(settings);
    if (files.imu.empty() || !files.has_world()) files.choices = std::move(run_.files.choices);
    if (imu_yaml_) files.imu_yaml = imu_yaml_->path();
    run_.files = std::move(files);
  }

  /// The IMU's T_BS, from the last file that has one.
  [[nodiscard]] Pose body_T_imu() const {
    Pose pose = imu_yaml_ ? body_T_sensor(imu_yaml_->entries()).value_or(Pose{}) : Pose{};
    for (const UserYaml& config : configs_) pose = body_T_sensor(config.entries()).value_or(pose);
    return pose;
  }

  void apply_sensor(const UserYaml& file, Calibration& calibration) {
    Settings mounted;
    mounted.estimator.calibration = calibration;
    apply_extrinsic(mounted, file.entries(), file.path().string(), body_T_imu());
    calibration = mounted.estimator.calibration;
    body_is_used_ = body_is_used_ || body_T_sensor(file.entries());
  }

  /// From a bag's transforms, or from the sensor.yaml beside a table.
  void mount(const Path& input, EstimatorOptions& options, bool is_main) {
    options.calibration.imu_T_sensor = mounting_from_tf(run_.files.imu, input, *run_.bags).value_or(Pose{});
    const Path path = yaml_beside(input);
    if (path.empty()) return;
    const UserYaml file(path, UserYaml::Role::sensor);
    if (body_T_sensor(file.entries())) apply_sensor(file, options.calibration);
    file.report(true, run_);
    if (!is_main) run_.source_yamls.push_back(path);
  }

  Settings user_settings() {
    Settings settings;
    apply_yaml_and_request(settings);
    return settings;
  }

  void apply_yaml_and_request(Settings& settings) {
    settings.main_entry = main_entry_;
    if (imu_yaml_) imu_yaml_->apply(settings);
    for (const UserYaml& config : configs_) config.apply(settings);
    if (extrinsic_) apply_sensor(*extrinsic_, settings.estimator.calibration);
    // The files that a configuration names belong to its own dataset.
    const InputPaths& asked = request_.input;
    if (!asked.dataset.empty() && !settings.input.dataset.empty() &&
        !is_same_input(asked.dataset, settings.input.dataset)) {
      settings.input = {};
      for (SourceSettings& source : settings.sources) source.input.clear();
    }
    // The same holds for the accelerometer beside its IMU log.
    if (!asked.imu.empty() && !settings.input.imu.empty() && !is_same_input(asked.imu, settings.input.imu))
      settings.input.accelerometer.clear();
    for (const auto member : {&InputPaths::dataset, &InputPaths::imu, &InputPaths::priors,
                              &InputPaths::ground_truth, &InputPaths::accelerometer}) {
      if (!(asked.*member).empty()) settings.input.*member = asked.*member;
    }
    add_sources(settings, request_);
    for (const std::string& assignment : request_.assignments) {
      const Entry entry = parse_assignment(assignment);
      try {
        apply_entry(settings, entry);
      } catch (const Error&) {
        // The keys of a log's barometer are only known once the log has been opened.
        if (has_all_sources_ || !entry.key.starts_with("sources.")) throw;
      }
    }
  }

  Request request_;
  std::vector<UserYaml> configs_;
  std::optional<UserYaml> extrinsic_;
  std::optional<UserYaml> imu_yaml_;
  std::string main_entry_;
  bool has_all_sources_ = false;
  bool dataset_is_file_ = false;
  bool body_is_used_ = false;
  Resolved run_;
};

}  // namespace

std::vector<Path> dataset_folders(const Path& root) {
  return root.empty() ? std::vector<Path>() : std::vector{root, root / "mav0", root / "dso"};
}

DatasetFiles locate_files(const InputPaths& given) {
  const Path& root = given.dataset;
  std::error_code ignored;
  if (!root.empty() && !std::filesystem::is_directory(root, ignored)) {
    if (!is_present(root))
      throw input_error("the dataset folder {} does not exist; check the path", root.string());
    read_text(root, kTableLimits);  // Names a bag or an archive as what it is.
    throw input_error(
        "{} is a file, but DATASET is a folder, a bag, an autopilot's or a phone's log, or a table with both "
        "an IMU's columns and fixes; give other files with --imu, and with --gnss or --poses",
        root.string());
  }
  const auto choose = [&root](const Path& path, std::initializer_list<const char*> names) {
    return path.empty() ? first_present(root, names) : path;
  };
  DatasetFiles files;
  files.imu = choose(given.imu, {"imu.csv", "imu0/data.csv", "imu.txt"});
  files.imu_yaml =
      choose(yaml_beside(files.imu), {"imu.yaml", "sensor.yaml", "imu0/sensor.yaml", "imu_config.yaml"});
  files.priors = choose(
      given.priors, {"priors.tum", "vicon0/data.csv", "mocap0/data.csv", "leica0/data.csv", "gt_imu.csv"});
  files.priors_yaml = yaml_beside(files.priors);
  files.ground_truth = choose(given.ground_truth,
                              {"groundtruth.tum", "state_groundtruth_estimate0/data.csv", "groundtruth.txt"});
  if (given.ground_truth.empty() && is_same_input(files.ground_truth, files.priors))
    files.ground_truth.clear();
  return files;
}

void require_recording(const DatasetFiles& files, const InputPaths& given) {
  if (!files.choices.empty() && (files.imu.empty() || !files.has_world()))
    throw input_error("{}", files.choices);
  const std::string where = given.dataset.empty() ? "was given" : "is in " + given.dataset.string();
  if (files.imu.empty()) {
    throw input_error(
        "no IMU log {}; give a dataset folder with imu.csv, mav0/imu0/data.csv or dso/imu.txt, a bag, or "
        "--imu FILE",
        where);
  }
  if (files.has_world()) return;
  if (!files.ground_truth.empty()) {
    throw input_error(
        "no file of priors (GNSS fixes or poses) {}, only ground truth, which is not used unless you ask; to "
        "use it, pass --priors {}",
        where, files.ground_truth.string());
  }
  throw input_error(
      "no file of priors {}, and an IMU alone gives no trajectory. Give --gnss FILE, --poses FILE or "
      "--odometry FILE, or --ranges FILE with --anchors FILE, each with its whole path. Or give a dataset "
      "folder with priors.tum, vicon0, mocap0, leica0 or gt_imu.csv{}",
      where, likely_sources(given.dataset, files.imu));
}

Resolved resolve(const Request& request) { return Resolver(request).run(); }

}  // namespace imu_batch

#include "imu_batch/io/datasets/dataset.hpp"

#include "imu_batch/io/datasets/kalibr_intrinsics.hpp"
#include "imu_batch/io/datasets/sensor_yaml.hpp"
#include "imu_batch/io/datasets/source_files.hpp"
#include "imu_batch/io/tables/table.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {
namespace {

/// A link that leads nowhere counts, so that reading it names the cause.
bool is_present(const Path& path) {
  std::error_code ignored;
  return std::filesystem::exists(std::filesystem::symlink_status(path, ignored));
}

Path first_present(const Path& root, std::initializer_list<const char*> names) {
  if (root.empty()) return {};
  for (const char* name : names) {
    for (const Path& path : {root / name, root / "mav0" / name, root / "dso" / name}) {
      if (is_present(path)) return path;
    }
  }
  return {};
}

/// A EuRoC sensor folder describes its data.csv, however that was named.
Path yaml_beside(const Path& table) {
  const Path yaml = table.parent_path() / "sensor.yaml";
  return table.filename() == "data.csv" && is_present(yaml) ? yaml : Path();
}

/// What a Kalibr IMU file or a sensor.yaml says of the IMU, under this program's keys.
Entries imu_entries(const Entries& file) {
  Entries entries = noise_entries(file);
  for (Entry& entry : intrinsics_entries(file)) entries.push_back(std::move(entry));
  return entries;
}

void apply_user_settings(Settings& settings, const Request& request, const std::vector<Entries>& configs,
                         const Pose& body_T_imu) {
  for (std::size_t i = 0; i < configs.size(); ++i) {
    const bool own_form = std::any_of(configs[i].begin(), configs[i].end(), [](const Entry& entry) {
      return entry.key.starts_with("imu.") || entry.key.starts_with("priors.") ||
             entry.key.starts_with("estimate.") || entry.key.starts_with("motion.") ||
             entry.key.starts_with("sources.");
    });
    const Entries kalibr = own_form ? Entries() : imu_entries(configs[i]);
    for (const Entry& entry : kalibr.size() > 1 ? kalibr : configs[i])
      apply_entry(settings, entry, request.configs[i].parent_path());
  }
  if (!request.extrinsic.empty())
    apply_extrinsic(settings, read_yaml(request.extrinsic), request.extrinsic.string(), body_T_imu);
  // The files that a configuration names belong to its own dataset.
  if (!request.input.dataset.empty() && !settings.input.dataset.empty() &&
      !is_same_file(request.input.dataset, settings.input.dataset)) {
    settings.input = {};
    for (SourceSettings& source : settings.sources) source.input.clear();
  }
  for (const auto member :
       {&InputPaths::dataset, &InputPaths::imu, &InputPaths::priors, &InputPaths::ground_truth}) {
    if (!(request.input.*member).empty()) settings.input.*member = request.input.*member;
  }
  add_sources(settings, request);
  for (const std::string& assignment : request.assignments)
    apply_entry(settings, parse_assignment(assignment));
}

}  // namespace

DatasetFiles locate_files(const InputPaths& given) {
  const Path& root = given.dataset;
  std::error_code ignored;
  if (!root.empty() && !std::filesystem::is_directory(root, ignored)) {
    if (!is_present(root)) throw input_error("the dataset folder {} does not exist", root.string());
    read_text(root, kTableLimits);  // Names a bag or an archive as what it is.
    throw input_error("{} is a file, but DATASET is a folder; give files with --imu and --priors",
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
  if (given.ground_truth.empty() && is_same_file(files.ground_truth, files.priors))
    files.ground_truth.clear();
  return files;
}

void require_recording(const DatasetFiles& files, const InputPaths& given) {
  const std::string where = given.dataset.empty() ? "was given" : "is in " + given.dataset.string();
  if (files.imu.empty()) {
    throw input_error(
        "no IMU log {}; give a dataset folder with imu.csv, mav0/imu0/data.csv or dso/imu.txt, or --imu FILE",
        where);
  }
  if (!files.priors.empty()) return;
  if (!files.ground_truth.empty()) {
    throw input_error(
        "no file of priors {}, only ground truth, which is not used unasked; to use it, pass --priors {}",
        where, files.ground_truth.string());
  }
  throw input_error(
      "no file of priors {}; give a dataset folder with priors.tum, vicon0, mocap0, leica0 or gt_imu.csv, or "
      "--priors FILE or --odometry FILE",
      where);
}

Resolved resolve(const Request& request) {
  std::vector<Entries> configs;
  for (const Path& path : request.configs) configs.push_back(read_yaml(path));
  // The user's settings go on top of the dataset's, but also say which dataset it is.
  Settings first;
  apply_user_settings(first, request, configs, {});
  Resolved result{{}, locate_files(first.input)};

  Pose body_T_imu;
  if (!result.files.imu_yaml.empty()) {
    const Entries file = read_yaml(result.files.imu_yaml);
    for (const Entry& entry : imu_entries(file)) apply_entry(result.settings, entry);
    body_T_imu = body_T_sensor(file).value_or(Pose{});
  }
  if (!result.files.priors_yaml.empty()) {
    const Entries file = read_yaml(result.files.priors_yaml);
    if (body_T_sensor(file))
      apply_extrinsic(result.settings, file, result.files.priors_yaml.string(), body_T_imu);
  }
  for (const SourceSettings& source : first.sources) {
    SourceSettings& own = result.settings.source(source.name);
    const Path yaml = yaml_beside(source.input);
    const Entries file = yaml.empty() ? Entries() : read_yaml(yaml);
    if (!body_T_sensor(file)) continue;
    Settings mounted;
    apply_extrinsic(mounted, file, yaml.string(), body_T_imu);
    own.options.calibration = mounted.estimator.calibration;
    result.source_yamls.push_back(yaml);
  }
  apply_user_settings(result.settings, request, configs, body_T_imu);
  check_sources(result.settings, result.files.priors);
  return result;
}

}  // namespace imu_batch

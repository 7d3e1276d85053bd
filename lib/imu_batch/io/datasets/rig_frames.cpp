#include "imu_batch/io/datasets/rig_frames.hpp"

#include <fmt/ranges.h>

#include <set>

#include "imu_batch/io/bags/frames.hpp"
#include "imu_batch/io/datasets/input_name.hpp"
#include "imu_batch/io/datasets/sensor_yaml.hpp"
#include "imu_batch/io/datasets/source_files.hpp"

namespace imu_batch {
namespace {

OutputOptions mounted_at(const StatedSensor& sensor) {
  return {.frame = OutputFrame::mounted,
          .mounting = {sensor.imu_T_sensor},
          .clock = OutputClock{{}, sensor.time_offset.value_or(0)}};
}

/// Collects the frames of a run. Of two with the same name, the first counts.
class FrameList {
 public:
  explicit FrameList(Resolved& run) : run_(run) {}

  void add(RigFrame frame) {
    if (names_.insert(frame.name).second) run_.frames.push_back(std::move(frame));
  }

  void add_sources() {
    add({"imu"});
    if (run_.files.priors.empty()) {
      add({"sensor",
           {OutputFrame::sensor},
           "the run has no priors; state the tag's place as an entry of `frames`"});
      return;
    }
    add({"sensor", {OutputFrame::sensor}});
    const std::vector<SourceSettings>& sources = run_.settings.sources;
    for (std::size_t k = 0; k < sources.size() && sources[k].sensor_kind.empty(); ++k)
      add({sources[k].name, {.frame = OutputFrame::sensor, .source = k + 1}});
    if (const std::string main = source_name(run_.files.priors, {}); main != kMainSource)
      add({main, {OutputFrame::sensor}});
  }

  void add_cameras(const Entries& camchain, const Path& path) {
    for (const std::string& camera : cameras_of(camchain)) {
      attempt(camera, [&] {
        add({camera, mounted_at(stated_sensor(camchain, path.string(), run_.body_T_imu, camera))});
      });
    }
  }

  /// The sensors that have a folder with a sensor.yaml, and the cameras of a camchain.
  void add_dataset() {
    for (const Path& folder : dataset_folders(run_.settings.input.dataset)) {
      std::set<Path> files;
      std::error_code error;
      for (std::filesystem::directory_iterator entry(folder, error), end; !error && entry != end;
           entry.increment(error))
        files.insert(entry->path() / "sensor.yaml");
      for (const Path& file : files) {
        const std::string name = file.parent_path().filename().string();
        with_yaml(file, name, [&](const Entries& entries) {
          if (body_T_sensor(entries))
            add({name, mounted_at(stated_sensor(entries, file.string(), run_.body_T_imu))});
        });
      }
      for (const Path& file : {folder / "camchain-imucam.yaml", folder / "camchain.yaml"})
        with_yaml(file, "cam0", [&](const Entries& entries) { add_cameras(entries, file); });
    }
  }

  void add_bags() {
    const InputName imu(run_.files.imu);
    if (!is_bag(imu.file)) return;
    const std::string root = run_.bags->topic(imu)->frame;
    for (const auto& [path, bag] : run_.bags->all()) {
      for (const auto& [name, imu_T_frame] : fixed_frames(*bag, root, tree_of(*bag, {imu.part}).value_or("")))
        add({name, mounted_at({imu_T_frame, {}})});
    }
  }

  /// An entry of `frames` goes on top of a frame of that name which the files have given.
  void apply(const FrameSettings& stated) {
    add({stated.name, mounted_at({}), {}, false});
    RigFrame& frame = *std::find_if(run_.frames.begin(), run_.frames.end(),
                                    [&](const RigFrame& known) { return known.name == stated.name; });
    OutputOptions& output = frame.output;
    if (output.frame != OutputFrame::mounted)
      throw input_error(
          "frames.{0} has the name of a source, whose mounting is estimated; choose another name",
          stated.name);
    if (stated.imu_T_frame && !stated.file.empty())
      throw input_error("frames.{} has both a pose and a file; give one of them", stated.name);
    if (!stated.file.empty()) output = mounted_at(sensor_in_file(stated));
    if (stated.imu_T_frame) output.mounting.imu_T_frame = *stated.imu_T_frame;
    if (stated.imu_T_frame || !stated.file.empty()) frame = {stated.name, output};
    output.mounting.rotation_sigma = stated.sigmas.rotation;
    output.mounting.lever_arm_sigma = stated.sigmas.lever_arm;
    output.clock = {
        {}, stated.time_offset.value_or(output.chosen_clock().time_offset), stated.sigmas.time_offset};
  }

 private:
  [[nodiscard]] StatedSensor sensor_in_file(const FrameSettings& stated) const {
    const Entries file = read_yaml(stated.file);
    const std::string camera = !stated.camera.empty()        ? stated.camera
                               : is_camera_name(stated.name) ? stated.name
                                                             : "cam0";
    return stated_sensor(file, stated.file.string(), run_.body_T_imu, camera);
  }

  /// An error becomes the problem of the frame of that name.
  void attempt(const std::string& name, const std::function<void()>& work) {
    try {
      work();
    } catch (const Error& error) {
      add({name, mounted_at({}), error.what()});
    }
  }

  void with_yaml(const Path& file, const std::string& name, const std::function<void(const Entries&)>& use) {
    std::error_code ignored;
    if (std::filesystem::is_regular_file(file, ignored)) attempt(name, [&] { use(read_yaml(file)); });
  }

  Resolved& run_;
  std::set<std::string> names_;
};

/// `key` is the setting that has this name, and `needs_pose` says that it is the frame's.
const RigFrame& frame_named(const Resolved& run, std::string_view key, const std::string& name,
                            bool needs_pose) {
  constexpr std::size_t kMostListed = 60;
  const std::string wanted = name == kMainSource ? "sensor" : name.substr(name.starts_with('/') ? 1 : 0);
  std::vector<std::string> names;
  for (const RigFrame& frame : run.frames) {
    if (frame.name == wanted && !frame.problem.empty())
      throw input_error("{} is '{}', but {}", key, excerpt(name), frame.problem);
    if (frame.name == wanted && needs_pose && !frame.has_pose)
      throw input_error(
          "{0} is '{1}', but frames.{1} has no pose; give its position and roll_pitch_yaw, or a file", key,
          name);
    if (frame.name == wanted) return frame;
    if (frame.problem.empty() && (frame.has_pose || !needs_pose)) names.push_back(excerpt(frame.name));
  }
  if (names.size() > kMostListed) {
    names.resize(kMostListed);
    names.emplace_back("...");
  }
  throw input_error("{} is '{}', but must be one of {}; `frames.NAME` in the settings states another", key,
                    excerpt(name), fmt::join(names, ", "));
}

/// config.yaml has the values of an --extrinsic file and not its path, so a camera that is used becomes an
/// entry of `frames`.
void keep_used_cameras(Resolved& run, const UserYaml& extrinsic) {
  Settings& settings = run.settings;
  for (const std::string& camera : cameras_of(extrinsic.entries())) {
    if (camera != settings.output_source && camera != settings.output_clock) continue;
    if (frame_named(run, "output.frame", camera, false).output.frame != OutputFrame::mounted) continue;
    FrameSettings& frame = settings.frame(camera);
    if (!frame.imu_T_frame && frame.file.empty()) frame.file = extrinsic.path();
  }
}

}  // namespace

OutputOptions output_named(const Resolved& run, const std::string& frame, const std::string& clock) {
  OutputOptions output = frame_named(run, "output.frame", frame, true).output;
  if (clock != "auto") output.clock = frame_named(run, "output.clock", clock, false).output.chosen_clock();
  output.align_gravity = run.settings.output.align_gravity;
  return output;
}

void find_output_frame(Resolved& run, const UserYaml* extrinsic) {
  // Without a whole recording, as for `imu-batch config`, there is no telling which names exist.
  if (run.files.imu.empty() || !run.files.has_world()) return;
  Settings& settings = run.settings;
  FrameList list(run);
  list.add_sources();
  if (extrinsic != nullptr) list.add_cameras(extrinsic->entries(), extrinsic->path());
  list.add_dataset();
  list.add_bags();
  for (const FrameSettings& stated : settings.frames) list.apply(stated);
  list.add({"vehicle",
            {OutputFrame::vehicle},
            settings.estimator.motion.wheeled
                ? ""
                : "only the wheels tell that frame; add --set motion.wheeled=true"});

  settings.output = output_named(run, settings.output_frame_name(), settings.output_clock);
  if (settings.output.frame == OutputFrame::sensor && settings.output.source == 0)
    settings.output_source.clear();
  if (extrinsic != nullptr) keep_used_cameras(run, *extrinsic);
}

}  // namespace imu_batch

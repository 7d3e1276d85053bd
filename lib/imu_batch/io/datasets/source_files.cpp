#include "imu_batch/io/datasets/source_files.hpp"

#include "imu_batch/io/datasets/input_name.hpp"
#include "imu_batch/kinds/sensor_kind.hpp"

namespace imu_batch {
namespace {

bool comes_with_fixes(const SourceSettings& source) {
  const SensorKind* kind = find_sensor_kind(source.sensor_kind);
  return kind != nullptr && kind->comes_with_fixes;
}

/// Whether it reads other columns than a source of poses in the same file would.
bool may_share_file(const SourceSettings& source) { return comes_with_fixes(source) || source.has_loops(); }

/// A configuration file is applied before an option says what kind a source is, so it may have set the keys
/// of another kind.
void settle_keys(SourceSettings& source, const Path& main) {
  if (!kind_has_anchors(source.sensor_kind) && !source.anchors.empty())
    throw input_error(
        "sources.{} has anchors, but is not of the kind range; remove its anchors, or set its kind",
        source.name);
  if (!source.has_loops()) return;
  const Noise& noise = source.options.noise;
  if (noise.position.sigma != Noise{}.position.sigma && source.loop_position_sigma == 0)
    source.loop_position_sigma = noise.position.sigma.mean();
  if (noise.rotation.sigma != Noise{}.rotation.sigma && source.loop_rotation_sigma == 0)
    source.loop_rotation_sigma = noise.rotation.sigma.mean();
  if (!main.empty() && source.odometry == source_name(main, {})) source.odometry = kMainSource;
}

}  // namespace

std::string source_name(const Path& file, const std::vector<std::string>& taken) {
  std::string stem = (file.filename() == "data.csv" ? file.parent_path().filename() : file.stem()).string();
  const std::string part = InputName(file).part;
  const std::string last = part.empty() && !file.filename().string().starts_with("tf:") ? ""
                           : part.empty() ? file.filename().string()
                                          : part;
  if (!last.empty()) stem = last.substr(last.find_last_of("/.") + 1);
  if (!array_name(file).empty()) stem = array_name(file);
  stem.resize(std::min(stem.size(), kLongestSourceName / 2));
  for (char& c : stem) c = std::isalnum(static_cast<unsigned char>(c)) != 0 || c == '-' ? c : '_';
  if (stem.empty()) stem = "source";
  std::string name = stem;
  for (int number = 2; std::find(taken.begin(), taken.end(), name) != taken.end(); ++number)
    name = fmt::format("{}_{}", stem, number);
  return name;
}

std::string main_source_name(const Resolved& run) {
  if (const SourceSettings* ranges = run.settings.with_anchors();
      ranges != nullptr && run.files.priors.empty())
    return ranges->name;
  std::vector<std::string> taken{"imu"};
  for (const SourceSettings& source : run.settings.sources) taken.push_back(source.name);
  const std::string name = source_name(run.files.priors, {});
  return name == source_name(run.files.priors, taken) ? name : std::string(kMainSource);
}

void add_sources(Settings& settings, const Request& request) {
  std::vector<std::string> taken{"imu", "sensor", std::string(kMainSource)};
  const auto entry_for = [&](const Path& file) -> SourceSettings& {
    // A configuration may have named the same file.
    const auto known =
        std::find_if(settings.sources.begin(), settings.sources.end(), [&](const SourceSettings& source) {
          return is_same_input(source.input, file) &&
                 std::find(taken.begin(), taken.end(), source.name) == taken.end();
        });
    SourceSettings& source =
        known != settings.sources.end() ? *known : settings.source(source_name(file, taken));
    taken.push_back(source.name);
    source.input = file;
    return source;
  };
  for (const auto& [files, kind] : {std::pair(&request.further_priors, SourceKind::absolute),
                                    {&request.odometry, SourceKind::odometry}}) {
    for (const Path& file : *files) {
      const bool is_main = settings.input.priors.empty() ||
                           (request.input.priors.empty() && is_same_input(file, settings.input.priors));
      if (is_main) {
        settings.input.priors = file;
        settings.estimator.kind = kind;
        continue;
      }
      entry_for(file).options.kind = kind;
    }
  }
  for (const auto& [kind, file] : request.sensors) entry_for(file).sensor_kind = kind;
  for (SourceSettings& source : settings.sources) {
    if (kind_has_anchors(source.sensor_kind) && !request.anchors.empty()) source.anchors = request.anchors;
  }
  if (!request.anchors.empty() && settings.with_anchors() == nullptr)
    throw input_error("--anchors needs --ranges");
}

void check_sources(Settings& settings, const Path& main) {
  const auto rank = [](const SourceSettings& source) {
    return std::pair(!source.sensor_kind.empty(), source.has_loops());
  };
  std::stable_sort(settings.sources.begin(), settings.sources.end(),
                   [&](const SourceSettings& a, const SourceSettings& b) { return rank(a) < rank(b); });
  for (SourceSettings& source : settings.sources) settle_keys(source, main);
  const bool is_run =
      !main.empty() || (settings.with_anchors() != nullptr && !settings.with_anchors()->input.empty());
  for (const SourceSettings& source : settings.sources) {
    if (source.input.empty() && is_run)
      throw input_error("the source '{0}' has no file; give sources.{0}.input, or check that name",
                        source.name);
    const auto is_repeated_by = [&](const SourceSettings& other) {
      return &other != &source && is_same_input(other.input, source.input) && other.fields == source.fields &&
             (other.sensor_kind == source.sensor_kind || !(may_share_file(source) || may_share_file(other)));
    };
    if ((is_same_input(source.input, main) && source.fields == settings.priors_fields &&
         !may_share_file(source)) ||
        std::any_of(settings.sources.begin(), settings.sources.end(), is_repeated_by))
      throw input_error("{} is given twice, which would count its evidence twice; give it once",
                        source.input.string());
  }
}

void pass_calibration_to_ranges(Settings& settings) {
  const EstimatorOptions& main = settings.estimator;
  const auto pass = [](auto& own, const auto& stated, const auto& usual) {
    if (own == usual) own = stated;
  };
  for (SourceSettings& source : settings.sources) {
    if (!kind_has_anchors(source.sensor_kind)) continue;
    EstimatorOptions& own = source.options;
    pass(own.calibration.imu_T_sensor.position, main.calibration.imu_T_sensor.position, Vector3::Zero());
    pass(own.calibration.time_offset, main.calibration.time_offset, 0);
    pass(own.calibration_sigmas.lever_arm, main.calibration_sigmas.lever_arm, 0);
    pass(own.calibration_sigmas.time_offset, main.calibration_sigmas.time_offset, 0);
    pass(own.estimate_extrinsic, main.estimate_extrinsic, Estimate::automatic);
    pass(own.estimate_time_offset, main.estimate_time_offset, Estimate::automatic);
  }
}

}  // namespace imu_batch

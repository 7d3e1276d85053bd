#include "imu_batch/io/datasets/source_files.hpp"

#include "imu_batch/io/datasets/input_name.hpp"
#include "imu_batch/kinds/sensor_kind.hpp"

namespace imu_batch {
namespace {

bool comes_with_fixes(const SourceSettings& source) {
  const SensorKind* kind = find_sensor_kind(source.sensor_kind);
  return kind != nullptr && kind->comes_with_fixes;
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
}

void check_sources(Settings& settings, const Path& main) {
  const auto gives_poses = [](const SourceSettings& source) { return source.sensor_kind.empty(); };
  std::stable_partition(settings.sources.begin(), settings.sources.end(), gives_poses);
  for (const SourceSettings& source : settings.sources) {
    if (source.input.empty() && !main.empty())
      throw input_error("the source '{0}' has no file; give sources.{0}.input, or check that name",
                        source.name);
    const auto is_repeated_by = [&](const SourceSettings& other) {
      return &other != &source && is_same_input(other.input, source.input) && other.fields == source.fields &&
             (other.sensor_kind == source.sensor_kind ||
              !(comes_with_fixes(source) || comes_with_fixes(other)));
    };
    if ((is_same_input(source.input, main) && source.fields == settings.priors_fields &&
         !comes_with_fixes(source)) ||
        std::any_of(settings.sources.begin(), settings.sources.end(), is_repeated_by))
      throw input_error("{} is given twice, which would count its evidence twice", source.input.string());
  }
}

}  // namespace imu_batch

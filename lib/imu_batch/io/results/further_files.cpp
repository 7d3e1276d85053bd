#include "imu_batch/io/results/further_files.hpp"

#include <fstream>

#include "imu_batch/io/results/calibration_files.hpp"
#include "imu_batch/io/results/summary_json.hpp"

namespace imu_batch {
namespace {

struct ExportedFile {
  std::string_view format;  ///< One of kExportNames.
  std::string_view name;
  StartWriter* start;
  bool needs_earth;
  bool needs_motion;
};
constexpr std::array<ExportedFile, 5> kExportedFiles{{
    {"mcap", "trajectory.mcap", start_ros_bag, false, true},
    {"sbet", "trajectory.sbet", start_sbet, true, true},
    {"utm", "trajectory_utm.csv", start_utm_table, true, false},
    {"kitti", "trajectory_kitti.txt", start_kitti_poses, false, false},
    {"kitti", "trajectory_kitti_times.txt", start_kitti_times, false, false},
}};

std::vector<ExportedFile> exports_of(const Settings& settings) {
  std::vector<ExportedFile> files;
  std::copy_if(kExportedFiles.begin(), kExportedFiles.end(), std::back_inserter(files),
               [&](const ExportedFile& file) { return settings.exports_to(file.format); });
  return files;
}

struct FurtherFile {
  std::string name;
  StartWriter* start = nullptr;  ///< Null for a file whose whole text is known.
  std::string text{};
};

std::vector<FurtherFile> further_files_of(const RunRecord& record) {
  std::vector<FurtherFile> files;
  for (auto& [name, text] : calibration_files(record))
    files.push_back({std::move(name), nullptr, std::move(text)});
  if (record.run.settings.world_origin) files.push_back({"navigation.csv", start_navigation_table});
  if (!record.names.empty()) files.push_back({"named_poses.csv", start_named_poses});
  for (const ExportedFile& file : exports_of(record.run.settings))
    files.push_back({std::string(file.name), file.start});
  return files;
}

/// Those that the summary in a folder lists, as far as they are names that this program gives.
std::vector<std::string> earlier_files(const Path& folder) {
  const Path path = folder / "summary.json";
  std::error_code ignored;
  if (!std::filesystem::is_regular_file(path, ignored)) return {};
  const auto summary = nlohmann::json::parse(std::ifstream(path), nullptr, false);
  const nlohmann::json::json_pointer list("/output/further_files");
  if (!summary.is_object() || !summary.contains(list)) return {};
  std::vector<std::string> names;
  for (const auto& entry : summary[list]) {
    const std::string name = entry.is_string() ? entry.get<std::string>() : "";
    const bool is_ours = name.starts_with("trajectory") || name.starts_with("calibration") ||
                         name == "navigation.csv" || name == "named_poses.csv";
    if (is_ours && name.find('/') == std::string::npos && printable(name) == name &&
        std::filesystem::is_regular_file(folder / name, ignored))
      names.push_back(name);
  }
  return names;
}

}  // namespace

std::vector<std::string> exported_files(const Settings& settings) {
  std::vector<std::string> names;
  for (const ExportedFile& file : exports_of(settings)) names.emplace_back(file.name);
  return names;
}

void check_exports(const Settings& settings) {
  for (const ExportedFile& file : exports_of(settings)) {
    if (!file.needs_earth || settings.world_origin) continue;
    throw input_error(
        "--export {} needs a geodetic world; give fixes with latitudes and longitudes, or positions in east, "
        "north and up together with --set world.origin=[LATITUDE,LONGITUDE,HEIGHT]",
        file.format);
  }
}

bool exports_motion(const Settings& settings) {
  const std::vector<ExportedFile> files = exports_of(settings);
  return std::any_of(files.begin(), files.end(), [](const ExportedFile& file) { return file.needs_motion; });
}

std::vector<std::string> list_further_files(const RunRecord& record) {
  std::vector<std::string> names;
  for (FurtherFile& file : further_files_of(record)) names.push_back(std::move(file.name));
  return names;
}

std::vector<StateWriter> start_further_files(OutputFolder& folder, const RunRecord& record,
                                             Warnings& warnings) {
  // The folder removes each file that it knows and that nothing is written to.
  for (const std::string& name : earlier_files(folder.path())) folder.add(name);
  std::vector<StateWriter> writers;
  for (const FurtherFile& file : further_files_of(record)) {
    if (!folder.add(file.name)) {
      warnings.push_back(
          fmt::format("{} is an input or a folder, so it stays as it is; choose another folder with -o to "
                      "get the new one",
                      (folder.path() / file.name).string()));
    } else if (file.start != nullptr) {
      writers.push_back(file.start(folder, file.name, record));
    } else {
      folder.append(file.name, file.text);
    }
  }
  return writers;
}

}  // namespace imu_batch

#pragma once

#include <map>
#include <memory>
#include <vector>

#include "imu_batch/config/settings.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

class Bags;
struct StampedArray;

/// Inputs in memory, by the `array_name` of the paths that stand for them.
using Arrays = std::map<std::string, std::shared_ptr<const StampedArray>>;

/// The files of a run, or its topics as BAG:TOPIC. Any may be empty.
struct DatasetFiles {
  Path imu;
  Path imu_yaml;
  Path priors;
  Path priors_yaml;
  Path ground_truth;
  std::string choices{};     ///< Why a bag has given no IMU log or no priors, and what it offers.
  bool has_anchors = false;  ///< Whether ranges to anchors can stand in for the priors.

  /// Whether some source can define the world.
  [[nodiscard]] bool has_world() const { return !priors.empty() || has_anchors; }
};

/// Completes the given paths from the dataset's layout. Throws if the dataset is not a folder.
DatasetFiles locate_files(const InputPaths& given);

/// The folders in which a dataset's files are looked for, in order. None without a dataset.
std::vector<Path> dataset_folders(const Path& root);

/// Throws, with the places that were tried, unless there are both an IMU log and priors or anchors.
void require_recording(const DatasetFiles& files, const InputPaths& given);

/// What a user asked for, on the command line or in Python.
struct Request {
  InputPaths input{};
  std::vector<Path> configs;
  Path extrinsic;
  std::vector<std::string> assignments;  ///< KEY=VALUE
  /// After `input.priors`, if that is given. The first of all these is the main source.
  std::vector<Path> further_priors{};
  std::vector<Path> odometry{};
  Arrays arrays{};
  /// Sources that give no poses, and loops: the kind and the input of each.
  std::vector<std::pair<std::string, Path>> sensors{};
  Path anchors{};  ///< Of all ranges.
};

/// A name that `output.frame` and `output.clock` may have, and what it stands for.
struct RigFrame {
  std::string name;
  OutputOptions output{};  ///< With its own clock.
  /// Why it cannot be used, such as a mistake in its file. Only a run that asks for it fails.
  std::string problem{};
  bool has_pose = true;  ///< False for a clock alone.
};

struct Resolved {
  Settings settings;
  DatasetFiles files;
  std::vector<Path> source_yamls{};  ///< The files that gave the mountings of further sources.
  std::shared_ptr<Bags>
      bags{};  ///< Those that were read to find the topics. They may be let go after the inputs.
  std::vector<std::string>
      unused{};  ///< A line for each topic and YAML file of which something was passed over.
  Warnings warnings{};
  Arrays arrays{};
  std::vector<RigFrame> frames{};  ///< All that the run knows.
  Pose body_T_imu{};               ///< The IMU's own T_BS, against which that of any other sensor counts.
};

/// Applies, with later ones winning: the defaults, a bag's mountings, the dataset's own YAML files, the
/// configuration files, the extrinsic file, and the assignments. A configuration file may also be a Kalibr
/// IMU file.
Resolved resolve(const Request& request);

}  // namespace imu_batch

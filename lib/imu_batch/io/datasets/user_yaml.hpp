#pragma once

#include "imu_batch/io/datasets/dataset.hpp"

namespace imu_batch {

/// A YAML file of a user's, which may mix this program's keys with those of Kalibr and EuRoC. Each of its
/// keys is applied, refused or reported.
class UserYaml {
 public:
  enum class Role {
    configuration,  ///< Given with -c. Unless it describes an IMU, a key that is not known is an error.
    imu,            ///< Found in a dataset.
    sensor,         ///< Of a source, of which it gives the mounting and the time offset.
  };
  UserYaml(Path path, Role role);

  [[nodiscard]] const Path& path() const { return path_; }
  [[nodiscard]] const Entries& entries() const { return entries_; }

  /// Applies what it says of the IMU, and then its keys of this program.
  void apply(Settings& settings) const;

  /// Keys that only describe the sensor go to the run's `unused`, and all others that were not applied to its
  /// warnings. T_BS is one of those unless it `has_pose_in_use`, or is the identity.
  void report(bool has_pose_in_use, Resolved& run) const;

 private:
  [[nodiscard]] bool is_applied(const Entry& entry) const;

  Path path_;
  Role role_;
  Entries entries_;
  Entries of_imu_;  ///< Under this program's keys.
};

}  // namespace imu_batch

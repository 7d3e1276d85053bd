#pragma once

#include "imu_batch/config/settings.hpp"

/// The YAML files of EuRoC and Kalibr. Their keys that do not concern this program are ignored.
namespace imu_batch {

/// The noise values of a sensor.yaml or a Kalibr IMU file, under this program's keys. Empty if it has none.
Entries noise_entries(const Entries& file);

struct StatedSensor {
  Pose imu_T_sensor;
  std::optional<Stamp> time_offset;
};
/// From a sensor.yaml (T_BS), or from one camera of a Kalibr camchain. `name` stands for the file in
/// messages, and `body_T_imu` is the IMU's own T_BS. Throws if the file has no such pose.
StatedSensor stated_sensor(const Entries& file, const std::string& name, const Pose& body_T_imu,
                           const std::string& camera = "cam0");

/// Whether a name is like cam0 or cam12.
bool is_camera_name(std::string_view name);
/// The cameras that a camchain places against the IMU. Empty for any other file.
std::vector<std::string> cameras_of(const Entries& file);

/// Makes the file's sensor, or its first camera, that of the priors.
void apply_extrinsic(Settings& settings, const Entries& file, const std::string& name,
                     const Pose& body_T_imu);

/// The file's T_BS, if it has one.
std::optional<Pose> body_T_sensor(const Entries& file);

/// Kalibr's IMU file. Where the axes differ, it has their root mean square.
std::string to_kalibr_yaml(const NoiseDensities& noise, double rate);

}  // namespace imu_batch

#pragma once

#include "imu_batch/config/settings.hpp"

/// The YAML files of EuRoC and Kalibr. Their keys that do not concern this program are ignored.
namespace imu_batch {

/// The noise values of a sensor.yaml or a Kalibr IMU file, under this program's keys. Empty if it has none.
Entries noise_entries(const Entries& file);

/// The pose and time offset of a sensor.yaml (T_BS) or of a Kalibr camchain's first camera.
/// `body_T_imu` is the IMU's own T_BS. Throws if the file has no pose.
void apply_extrinsic(Settings& settings, const Entries& file, const std::string& name,
                     const Pose& body_T_imu);

/// The file's T_BS, if it has one.
std::optional<Pose> body_T_sensor(const Entries& file);

/// Kalibr's IMU file. Where the axes differ, it has their root mean square.
std::string to_kalibr_yaml(const NoiseDensities& noise, double rate);

}  // namespace imu_batch

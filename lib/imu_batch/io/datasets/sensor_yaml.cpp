#include "imu_batch/io/datasets/sensor_yaml.hpp"

#include "imu_batch/config/setting_values.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {
namespace {

constexpr int kImuNoiseValues = 4;

std::string kalibr_name(int value) {
  return std::string(kNoiseKeys.at(value).substr(std::string_view("imu.").size()));
}

/// Kalibr nests its keys under the sensor's name, and OpenCV a matrix's numbers under `data`.
const Entry* find_entry(const Entries& file, const std::string& sensor, const std::string& name) {
  for (const Entry& entry : file) {
    std::string_view key = entry.key;
    if (key.starts_with(sensor + ".")) key.remove_prefix(sensor.size() + 1);
    if (key == name || key == name + ".data") return &entry;
  }
  return nullptr;
}

void read_value(const Entry& entry, const setting::Value& value) {
  if (!value.set(entry.words)) throw input_error("{}: {} must be {}", entry.place, entry.key, value.rule);
}

std::optional<Pose> find_pose(const Entries& file, const std::string& name,
                              const std::string& camera = "cam0") {
  const Entry* entry = find_entry(file, camera, name);
  if (entry == nullptr) return std::nullopt;
  Pose pose;
  read_value(*entry, setting::pose(pose));
  return pose;
}

}  // namespace

Entries noise_entries(const Entries& file) {
  Entries entries;
  for (int value = 0; value < kImuNoiseValues; ++value) {
    if (const Entry* entry = find_entry(file, "imu0", kalibr_name(value))) {
      entries.push_back({std::string(kNoiseKeys.at(value)), entry->words, entry->place});
    }
  }
  return entries;
}

std::optional<Pose> body_T_sensor(const Entries& file) { return find_pose(file, "T_BS"); }

StatedSensor stated_sensor(const Entries& file, const std::string& name, const Pose& body_T_imu,
                           const std::string& camera) {
  StatedSensor sensor;
  if (const std::optional<Pose> in_body = find_pose(file, "T_BS", camera)) {
    sensor.imu_T_sensor = body_T_imu.inverse() * *in_body;
  } else if (const std::optional<Pose> cam_T_imu = find_pose(file, "T_cam_imu", camera)) {
    sensor.imu_T_sensor = cam_T_imu->inverse();
  } else if (const std::optional<Pose> imu_T_cam = find_pose(file, "T_imu_cam", camera)) {
    sensor.imu_T_sensor = *imu_T_cam;
  } else {
    throw input_error(
        "{} has neither T_BS (a EuRoC sensor.yaml) nor {}'s T_cam_imu (a Kalibr camchain); give a file with "
        "one of them, or state calibration.imu_T_sensor",
        name, excerpt(camera));
  }
  if (const Entry* shift = find_entry(file, camera, "timeshift_cam_imu"))
    read_value(*shift, setting::seconds(sensor.time_offset.emplace()));
  return sensor;
}

bool is_camera_name(std::string_view name) {
  return name.size() > 3 && name.starts_with("cam") &&
         name.find_first_not_of("0123456789", 3) == std::string_view::npos;
}

std::vector<std::string> cameras_of(const Entries& file) {
  std::vector<std::string> cameras;
  for (const Entry& entry : file) {
    const std::string head = entry.key.substr(0, entry.key.find('.'));
    const bool has_pose =
        entry.key.starts_with(head + ".T_cam_imu") || entry.key.starts_with(head + ".T_imu_cam");
    if (is_camera_name(head) && has_pose && (cameras.empty() || cameras.back() != head))
      cameras.push_back(head);
  }
  return cameras;
}

void apply_extrinsic(Settings& settings, const Entries& file, const std::string& name,
                     const Pose& body_T_imu) {
  const StatedSensor sensor = stated_sensor(file, name, body_T_imu);
  Calibration& calibration = settings.estimator.calibration;
  calibration.imu_T_sensor = sensor.imu_T_sensor;
  calibration.time_offset = sensor.time_offset.value_or(calibration.time_offset);
}

std::string to_kalibr_yaml(const NoiseDensities& noise, double rate) {
  std::string text = "# Continuous-time IMU noise, in Kalibr's names and units.\n";
  const auto values = Noise{noise}.values();
  for (int value = 0; value < kImuNoiseValues; ++value) {
    text += fmt::format("{}: {:.4e}\n", kalibr_name(value), values.at(value).norm() / std::sqrt(3.0));
  }
  return text + fmt::format("rostopic: /imu0\nupdate_rate: {:.1f}\n", rate);
}

}  // namespace imu_batch

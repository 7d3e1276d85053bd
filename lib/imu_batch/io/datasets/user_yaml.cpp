#include "imu_batch/io/datasets/user_yaml.hpp"

#include <fmt/ranges.h>

#include "imu_batch/config/keys.hpp"
#include "imu_batch/io/datasets/kalibr_intrinsics.hpp"
#include "imu_batch/io/datasets/sensor_yaml.hpp"

namespace imu_batch {
namespace {

/// Of Kalibr's and EuRoC's keys, those that are read from an IMU's file, and from another sensor's.
constexpr std::string_view kImuKeys =
    "gyroscope_noise_density accelerometer_noise_density gyroscope_random_walk accelerometer_random_walk";
constexpr std::string_view kIntrinsicsKeys = "accelerometers gyroscopes T_i_b";
constexpr std::string_view kOpenVinsKeys = "Tw Ta Tg R_IMUtoGYRO R_IMUtoACC";
constexpr std::string_view kSensorKeys = "T_BS T_cam_imu T_imu_cam timeshift_cam_imu";
/// And those that have no bearing on an estimate.
constexpr std::string_view kDescriptiveKeys =
    "sensor_type comment rate_hz rostopic update_rate model time_offset T_i_b resolution camera_model "
    "intrinsics "
    "distortion_model distortion_coefficients distortion_coeffs cam_overlaps T_cn_cnm1 "
    "gyroscope_bias_instability accelerometer_bias_instability upper_bounds";

/// Its first part, less Kalibr's name of the first sensor.
std::string_view head_of(std::string_view key) {
  if (key.starts_with("imu0.") || key.starts_with("cam0.")) key.remove_prefix(5);
  return key.substr(0, key.find('.'));
}

bool is_among(std::string_view word, std::string_view words) {
  Cells all;
  split_cells(words, ' ', all);
  return std::find(all.begin(), all.end(), word) != all.end();
}

}  // namespace

UserYaml::UserYaml(Path path, Role role) : path_(std::move(path)), role_(role), entries_(read_yaml(path_)) {
  if (role == Role::sensor) return;
  of_imu_ = noise_entries(entries_);
  for (Entry& entry : intrinsics_entries(entries_)) of_imu_.push_back(std::move(entry));
}

bool UserYaml::is_applied(const Entry& entry) const {
  if (role_ == Role::sensor) return false;
  const bool describes_imu = role_ == Role::imu || !of_imu_.empty() || body_T_sensor(entries_);
  return !describes_imu || is_in_own_section(entry.key);
}

void UserYaml::apply(Settings& settings) const {
  for (const Entry& entry : entries_) {
    if (is_among(head_of(entry.key), "T_cam_imu T_imu_cam") && is_applied(entry))
      throw input_error("{} is a Kalibr camchain; give it with --extrinsic", path_.string());
  }
  for (const Entry& entry : of_imu_) apply_entry(settings, entry);
  for (const Entry& entry : entries_) {
    if (is_applied(entry)) apply_entry(settings, entry, path_.parent_path());
  }
}

void UserYaml::report(bool has_pose_in_use, Resolved& run) const {
  const bool has_intrinsics = !intrinsics_entries(entries_).empty();
  const bool pose_matters = !body_T_sensor(entries_).value_or(Pose{}).log().isZero(0);
  std::vector<std::string> descriptive;
  std::vector<std::string> unknown;
  for (const Entry& entry : entries_) {
    const std::string_view head = head_of(entry.key);
    const bool is_read = role_ == Role::sensor ? is_among(head, kSensorKeys)
                         : head == "T_BS"      ? has_pose_in_use || !pose_matters
                                               : is_among(head, kImuKeys) || is_among(head, kOpenVinsKeys) ||
                                                (has_intrinsics && is_among(head, kIntrinsicsKeys));
    if (is_read || is_applied(entry)) continue;
    const bool is_of_other_sensor = head.size() == 4 && (head.starts_with("cam") || head.starts_with("imu"));
    std::vector<std::string>& list =
        is_of_other_sensor || is_among(head, kDescriptiveKeys) ? descriptive : unknown;
    const std::string name = excerpt(is_of_other_sensor || head == "T_BS" ? head : entry.key);
    if (list.empty() || list.back() != name) list.push_back(name);
  }
  if (!descriptive.empty())
    run.unused.push_back(
        fmt::format("{}: {}, which no estimate depends on", path_.string(), fmt::join(descriptive, ", ")));
  if (unknown.empty()) return;
  const bool has_pose = std::find(unknown.begin(), unknown.end(), "T_BS") != unknown.end();
  run.warnings.push_back(fmt::format("{}: check the spelling, since these keys are not used: {}{}",
                                     path_.string(), fmt::join(unknown, ", "),
                                     has_pose ? "; the IMU's T_BS counts only beside a source's" : ""));
}

}  // namespace imu_batch

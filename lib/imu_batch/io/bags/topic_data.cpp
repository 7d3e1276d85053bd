#include "imu_batch/io/bags/topic_data.hpp"

#include "imu_batch/io/tables/imu_rows.hpp"
#include "imu_batch/io/tables/pose_rows.hpp"

namespace imu_batch {
namespace {

/// In rad^2. An attitude that is this uncertain about every axis stands for none.
constexpr double kNoAttitudeVariance = 100;

void check_messages(const Topic& topic, const Repairs& repairs, Warnings& warnings) {
  if (topic.rows.size() == 0) throw input_error("{} has no messages", repairs.file());
  if (topic.unstamped > 0) {
    repairs.warn(fmt::format("{} message(s) have {}a stamp of zero, so their time of arrival is used",
                             topic.unstamped, topic.content == Content::other ? "no header or " : ""),
                 warnings);
  }
  if (!topic.other_frame.empty()) {
    repairs.warn(fmt::format("its frames change, as to '{}', so it may mix two sensors", topic.other_frame),
                 warnings);
  }
}

bool has_attitudes(const Topic& topic) {
  const Rows& rows = topic.rows;
  for (std::size_t i = 0; rows.columns >= 7 && topic.content != Content::fixes && i < rows.size(); ++i) {
    const bool is_vague = topic.content == Content::uncertain_poses &&
                          std::min({rows[i][7], rows[i][10], rows[i][12]}) >= kNoAttitudeVariance;
    if (!Eigen::Vector4d::Map(&rows[i][3]).isZero(0) && !is_vague) return true;
  }
  return false;
}

void remove_columns(Rows& rows, std::size_t first, std::size_t count) {
  std::size_t kept = 0;
  for (std::size_t k = 0; k < rows.values.size(); ++k) {
    if (k % rows.columns < first || k % rows.columns >= first + count) rows.values[kept++] = rows.values[k];
  }
  rows.values.resize(kept);
  rows.columns -= count;
}

}  // namespace

Parsed<ImuLog> imu_of_topic(const std::string& name, const Topic& topic, const TableOptions& options,
                            Warnings& warnings) {
  if (topic.content != Content::imu)
    throw input_error("{} has messages of {}, but an IMU log needs sensor_msgs/Imu", name, topic.type);
  Repairs repairs(name, options.strict, Repairs::Origin::bag);
  check_messages(topic, repairs, warnings);
  for (const auto& [column, sensor] : {std::pair(0U, "angular rate"), {3U, "acceleration"}}) {
    std::size_t row = 0;
    while (row < topic.rows.size() && std::isnan(topic.rows[row][column])) ++row;
    if (row == topic.rows.size())
      throw input_error("{} has no {}: its messages say that they lack one", name, sensor);
  }
  ImuLog log = imu_from_rows(topic.rows, {}, {}, repairs).first;
  repairs.report(warnings);
  return {std::move(log), fmt::format("gyroscope and accelerometer; {}", topic.type)};
}

std::vector<Stamp> times_of_topic(const std::string& name, const Topic& topic, const TableOptions& options,
                                  Warnings& warnings) {
  Repairs repairs(name, options.strict, Repairs::Origin::bag);
  check_messages(topic, repairs, warnings);
  std::vector<Stamp> stamps = times_from_rows(topic.rows, {}, {}, repairs);
  repairs.report(warnings);
  return stamps;
}

SensorRows sensor_of_topic(const std::string& name, const Topic& topic, const SensorKind& kind,
                           const TableOptions& options, Warnings& warnings) {
  const SensorLayout* layout = kind.layout_of_message(topic.type);
  if (layout == nullptr || topic.content != Content::sensor)
    throw input_error("{} has messages of {}, which --{} cannot read", name, topic.type, kind.option);
  Repairs repairs(name, options.strict, Repairs::Origin::bag);
  check_messages(topic, repairs, warnings);
  SensorRows result = sensor_from_rows(
      topic.rows, kind, {*layout, {}, lower_case(topic.name + " " + topic.frame)}, {}, {}, repairs);
  repairs.report(warnings);
  result.format += "; " + topic.type;
  return result;
}

Parsed<PriorTrack> track_of_topic(const std::string& name, const Topic& topic, SourceKind kind,
                                  const TableOptions& options, Warnings& warnings) {
  if (!topic.is_source()) {
    throw input_error(
        "{} has messages of {}, but a source needs PoseStamped, PoseWithCovarianceStamped, TransformStamped, "
        "PointStamped, Odometry or NavSatFix, in ROS's own encoding",
        name, topic.type);
  }
  Repairs repairs(name, options.strict, Repairs::Origin::bag);
  check_messages(topic, repairs, warnings);
  PoseRows poses{topic.rows, has_attitudes(topic)};
  poses.may_lack_spread = true;
  poses.is_geodetic = topic.content == Content::fixes;
  const bool is_uncertain = topic.content == Content::uncertain_poses;
  if (!poses.has_attitude && !poses.is_geodetic)
    remove_columns(poses.rows, 3, poses.rows.columns - (is_uncertain ? 9 : 3));
  if (poses.is_geodetic || (is_uncertain && kind == SourceKind::absolute)) {
    poses.rotation_spread = poses.has_attitude ? 6 : 0;
    poses.position_spread = 6;
  }
  poses.rows.erase_if([&](std::size_t i) {
    // Below zero are "no fix" and "unknown".
    const bool is_invalid = poses.is_geodetic && poses.rows[i].back() < 0;
    if (is_invalid) repairs.note(kNoFix, poses.rows.lines[i]);
    return is_invalid;
  });
  PriorTrack track = track_from_rows(poses, options, repairs, warnings).first;
  const bool has_covariances = std::any_of(track.rows.begin(), track.rows.end(), [](const Prior& prior) {
    return prior.position_covariance(0, 0) > 0;
  });
  return {std::move(track), fmt::format("{}{}; {}",
                                        poses.is_geodetic    ? "geodetic fixes"
                                        : poses.has_attitude ? "poses"
                                                             : "positions",
                                        has_covariances ? " with their covariances" : "", topic.type)};
}

}  // namespace imu_batch

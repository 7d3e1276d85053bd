#include "imu_batch/io/bags/topic_data.hpp"

#include "imu_batch/io/bags/fix_rows.hpp"
#include "imu_batch/io/tables/imu_rows.hpp"
#include "imu_batch/io/tables/pose_rows.hpp"

namespace imu_batch {
namespace {

/// In rad^2. An attitude that is this uncertain about every axis stands for none.
constexpr double kNoAttitudeVariance = 100;

/// Throws if the topic could not be read, and passes on what reading it has found.
Repairs checked_messages(const std::string& name, const Topic& topic, const TableOptions& options,
                         Warnings& warnings) {
  if (!topic.problem.empty())
    throw input_error("{}{}", topic.rows_are != Repairs::Origin::table ? name + ": " : "", topic.problem);
  Repairs repairs(name, options.strict, topic.rows_are);
  if (options.strict && !topic.warnings.empty())
    throw input_error("{}; --strict refuses that", topic.warnings[0]);
  warnings.insert(warnings.end(), topic.warnings.begin(), topic.warnings.end());
  if (topic.rows.size() == 0) throw input_error("{} has no messages", repairs.file());
  if (topic.unstamped > 0) {
    repairs.warn(fmt::format("{} message(s) have {}a stamp of zero, so their time of arrival is used",
                             topic.unstamped, topic.content == Content::other ? "no header or " : ""),
                 warnings);
  }
  if (!topic.other_frame.empty()) {
    repairs.warn(fmt::format("its frames change, as to '{}', so it may mix two sensors. If so, the result is "
                             "wrong; keep the messages of one frame",
                             topic.other_frame),
                 warnings);
  }
  return repairs;
}

/// `wanted` completes "has messages of TYPE, ...". `section` is that of the key `fields`.
Error unread_type(const std::string& name, const Topic& topic, std::string_view wanted,
                  std::string_view section) {
  if (!topic.problem.empty()) return input_error("{}: {}", name, topic.problem);
  return input_error("{} has messages of {}, {}; to read another type, name its fields with {}.fields{}",
                     name, topic.type, wanted, section,
                     topic.fields && !topic.fields->empty() ? ". It has " + *topic.fields : "");
}

std::string type_and_remark(const Topic& topic) { return topic.type + topic.remark; }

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

Parsed<ImuLog> imu_of_topic(const std::string& name, Topic topic, const TableOptions& options,
                            Warnings& warnings) {
  if (topic.content != Content::imu)
    throw unread_type(name, topic, "but an IMU log needs sensor_msgs/Imu", "imu");
  Repairs repairs = checked_messages(name, topic, options, warnings);
  for (const auto& [column, sensor] : {std::pair(0U, "angular rate"), {3U, "acceleration"}}) {
    std::size_t row = 0;
    while (row < topic.rows.size() && std::isnan(topic.rows[row][column])) ++row;
    if (row == topic.rows.size()) {
      throw input_error(
          "{} has no {}: its messages say that they lack one; give the log that has it as a second --imu",
          name, sensor);
    }
  }
  ImuLog log = imu_from_rows(std::move(topic.rows), {}, {}, repairs).first;
  repairs.report(warnings);
  return {std::move(log), "gyroscope and accelerometer; " + type_and_remark(topic)};
}

ImuHalf imu_half_of_topic(const std::string& name, const Topic& topic, const TableOptions& options,
                          Warnings& warnings) {
  if (topic.content != Content::imu)
    throw unread_type(name, topic, "but an IMU log needs sensor_msgs/Imu", "imu");
  Repairs repairs = checked_messages(name, topic, options, warnings);
  const ImuPart part = topic.standing.part;
  if (part == ImuPart::whole)
    throw input_error("{} has both a gyroscope and an accelerometer; a run takes one IMU, so give it alone",
                      name);
  Rows rows = topic.rows;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    double* const row = &rows.values[i * rows.columns];
    std::copy_n(row + (part == ImuPart::gyroscope ? 0 : 3), 3, row + (part == ImuPart::gyroscope ? 3 : 0));
  }
  ImuLog log = imu_from_rows(std::move(rows), {}, {}, repairs).first;
  repairs.report(warnings);
  return {name, {std::move(log), type_and_remark(topic)}, part};
}

bool offers(const Topic& topic, const SensorKind& kind) {
  return find_layout(kind, Header(topic.name, topic.columns)).first != nullptr;
}

std::vector<Stamp> times_of_topic(const std::string& name, const Topic& topic, const TableOptions& options,
                                  Warnings& warnings) {
  Repairs repairs = checked_messages(name, topic, options, warnings);
  std::vector<Stamp> stamps = times_from_rows(topic.rows, {}, {}, repairs);
  repairs.report(warnings);
  return stamps;
}

SensorRows sensor_of_topic(const std::string& name, const Topic& topic, const SensorKind& kind,
                           const TableOptions& options, Warnings& warnings) {
  const auto [layout, columns] = find_layout(kind, Header(name, topic.columns));
  if (layout == nullptr)
    throw unread_type(name, topic, fmt::format("which --{} cannot read", kind.option), "sources.NAME");
  Repairs repairs = checked_messages(name, topic, options, warnings);
  Rows rows{columns.size(), {}, {}, {}, 1};
  for (std::size_t i = 0; i < topic.rows.size(); ++i) {
    if (topic.content == Content::fixes && topic.rows[i][Fix::kReceiver] < 0) {
      repairs.note("whose velocity comes without a valid fix", topic.rows.lines[i]);
      continue;
    }
    rows.times.push_back(topic.rows.times[i]);
    rows.lines.push_back(topic.rows.lines[i]);
    for (const std::size_t column : columns) rows.values.push_back(topic.rows[i][column]);
  }
  SensorRows result = sensor_from_rows(rows, kind, {*layout, {}, lower_case(topic.name + " " + topic.frame)},
                                       {}, {}, repairs);
  repairs.report(warnings);
  result.format += "; " + topic.type;
  return result;
}

Parsed<PriorTrack> track_of_topic(const std::string& name, const Topic& topic, SourceKind kind,
                                  const TableOptions& options, Warnings& warnings) {
  if (!topic.is_source()) {
    throw unread_type(
        name, topic,
        "but a source needs PoseStamped, PoseWithCovarianceStamped, TransformStamped, PointStamped, "
        "Odometry, NavSatFix or another of the types that the manual lists, in ROS's own encoding",
        "priors");
  }
  Repairs repairs = checked_messages(name, topic, options, warnings);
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
    const bool is_invalid = poses.is_geodetic && poses.rows[i][Fix::kReceiver] < 0;
    if (is_invalid) repairs.note(kNoFix, poses.rows.lines[i]);
    return is_invalid;
  });
  for (std::size_t i = 0; poses.is_geodetic && i < poses.rows.size(); ++i)
    poses.receivers.push_back(static_cast<Receiver>(poses.rows[i][Fix::kReceiver]));
  PriorTrack track = track_from_rows(poses, options, repairs, warnings).first;
  const bool has_covariances = std::any_of(track.rows.begin(), track.rows.end(), [](const Prior& prior) {
    return prior.position_covariance(0, 0) > 0;
  });
  return {std::move(track),
          fmt::format("{}{}; {}",
                      poses.is_geodetic    ? "geodetic fixes"
                      : poses.has_attitude ? "poses"
                                           : "positions",
                      has_covariances ? " with their covariances" : "", type_and_remark(topic))};
}

}  // namespace imu_batch

// The types of ROS that are read, and how their fields become rows.

#include <fmt/ranges.h>

#include "imu_batch/io/bags/fix_rows.hpp"
#include "imu_batch/io/bags/message_types.hpp"
#include "imu_batch/io/tables/pose_rows.hpp"
#include "imu_batch/kinds/sensor_kind.hpp"

namespace imu_batch {
namespace {

/// Zeros say that a covariance is unknown. A planar localiser leaves only some axes so, or makes them `vast`
/// beside the others. Those get the largest variance of the others, and are left to `priors.planar`.
Matrix3 with_unknown_axes(const Matrix3& given, double vast) {
  const Eigen::Array3d variances = given.diagonal();
  const double least = (variances > 0).select(variances, std::numeric_limits<double>::infinity()).minCoeff();
  const Eigen::Array3d known = (variances > 0 && variances / vast <= least).cast<double>();
  Matrix3 covariance = known.matrix().asDiagonal() * given * known.matrix().asDiagonal();
  covariance.diagonal() += (covariance.diagonal().maxCoeff() * (1 - known)).matrix();
  return covariance;
}

/// A covariance that starts with -1 says that there is no such sensor.
void convert_ros_imu(const double* numbers, std::vector<double>& row) {
  for (const double* sensor : {numbers, numbers + 4}) {
    for (int axis = 0; axis < 3; ++axis) row.push_back(sensor[3] == -1 ? kNoValue : sensor[axis]);
  }
}

/// The message has the rotation's covariance about the world's axes.
void convert_uncertain_pose(const double* numbers, std::vector<double>& row) {
  constexpr double kVast = 1e6;
  row.insert(row.end(), numbers, numbers + 7);
  const Matrix3 world_R_sensor = Quaternion(numbers + 3).normalized().toRotationMatrix();
  append_triangle(
      world_R_sensor.transpose() * with_unknown_axes(Matrix3::Map(numbers + 16), kVast) * world_R_sensor,
      row);
  append_triangle(with_unknown_axes(Matrix3::Map(numbers + 7), kVast), row);
}

/// Those that NavSatFix and GPSFix share.
constexpr std::string_view kRosFixFields =
    "latitude longitude altitude position_covariance[{0,1,2,3,4,5,6,7,8}] position_covariance_type "
    "status.status";

Fix ros_fix(const double* numbers) {
  Fix fix{{numbers[0], numbers[1], numbers[2]}};
  if (numbers[12] != 0)
    fix.covariance = with_unknown_axes(Matrix3::Map(numbers + 3), std::numeric_limits<double>::max());
  // Below zero are "no fix" and "unknown".
  if (numbers[13] < 0) fix.receiver.reset();
  return fix;
}

void convert_nav_sat_fix(const double* numbers, std::vector<double>& row) { ros_fix(numbers).append_to(row); }

void convert_gps_fix(const double* numbers, std::vector<double>& row) {
  // The message's errors hold 95% of a normal distribution.
  constexpr double kSigmas = 1.96;
  Fix fix = ros_fix(numbers);
  const auto [status, speed, track, climb, time, horizontal, vertical] = std::to_array<double>(
      {numbers[13], numbers[14], numbers[15], numbers[16], numbers[17], numbers[18], numbers[19]});
  if (status == 18 || status == 33) fix.receiver = Receiver::differential;
  if (status == 19) fix.receiver = Receiver::rtk;
  if (status == 20) fix.receiver = Receiver::rtk_float;
  if (fix.covariance.isZero(0))
    fix.covariance = covariance_of_sigmas(horizontal / kSigmas, vertical / kSigmas);
  fix.velocity = velocity_of_course(speed, track, climb);
  fix.own_time = time;
  fix.append_to(row);
}

std::string pose_fields(std::string_view pose) {
  return fmt::format("{0}.position.{{x,y,z}} {0}.orientation.{{x,y,z,w}}", pose);
}

std::string transform_fields(std::string_view transform) {
  return fmt::format("{0}.translation.{{x,y,z}} {0}.rotation.{{x,y,z,w}}", transform);
}

}  // namespace

std::vector<MessageType> ros_message_types() {
  const std::string uncertain_pose =
      pose_fields("pose.pose") +
      " pose.covariance[{0,1,2,6,7,8,12,13,14}] pose.covariance[{21,22,23,27,28,29,33,34,35}]";
  std::vector<MessageType> types{
      {"sensor_msgs/Imu", Content::imu,
       "angular_velocity.{x,y,z} angular_velocity_covariance[0] linear_acceleration.{x,y,z} "
       "linear_acceleration_covariance[0]",
       convert_ros_imu},
      {"sensor_msgs/NavSatFix", Content::fixes, std::string(kRosFixFields), convert_nav_sat_fix},
      {"geometry_msgs/PointStamped", Content::positions, "point.{x,y,z}"},
      {"geometry_msgs/PoseStamped", Content::poses, pose_fields("pose")},
      {.names = "geometry_msgs/TransformStamped",
       .content = Content::poses,
       .fields = transform_fields("transform"),
       .child_frame = "child_frame_id"},
      {"geometry_msgs/PoseWithCovarianceStamped", Content::uncertain_poses, uncertain_pose,
       convert_uncertain_pose},
      {.names = "nav_msgs/Odometry",
       .content = Content::uncertain_poses,
       .fields = uncertain_pose,
       .convert = convert_uncertain_pose,
       .standing = {.is_odometry = true},
       .child_frame = "child_frame_id"},
      {.names = "tf2_msgs/TFMessage tf/tfMessage",
       .content = Content::transforms,
       .fields = transform_fields("transforms[].transform"),
       .header = "transforms[].header",
       .child_frame = "transforms[].child_frame_id"},
      {.names = "mocap4r2_msgs/RigidBodies mocap_msgs/RigidBodies",
       .content = Content::bodies,
       .fields = pose_fields("rigidbodies[].pose"),
       .standing = {.rank = 1},
       .child_frame = "rigidbodies[].rigid_body_name"},
      {.names = "gps_msgs/GPSFix gps_common/GPSFix",
       .content = Content::fixes,
       .fields = fmt::format("{} speed track climb time err_horz err_vert", kRosFixFields),
       .convert = convert_gps_fix,
       .standing = {.rank = 2},
       .columns = Fix::columns(3)},
      {.names = "nav_msgs/Path",
       .content = Content::poses,
       .fields = pose_fields("poses[].pose"),
       .standing = {.rank = 1,
                    .objection = "a path is a plan or another estimator's output",
                    .is_odometry = true},
       .header = "poses[].header",
       .repeats = true,
       .is_deferred = true},
  };
  for (const SensorKind& kind : sensor_kinds()) {
    for (const SensorLayout& layout : kind.layouts) {
      if (layout.message_type.empty()) continue;
      types.push_back({.names = std::string(layout.message_type),
                       .content = Content::sensor,
                       .fields = fmt::format("{}", fmt::join(layout.fields, " ")),
                       .columns = {layout.columns.begin(), layout.columns.end()}});
    }
  }
  return types;
}

}  // namespace imu_batch

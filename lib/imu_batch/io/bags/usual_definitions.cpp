#include "imu_batch/io/bags/usual_definitions.hpp"

#include "imu_batch/io/tables/cells.hpp"
#include "imu_batch/kinds/sensor_kind.hpp"

namespace imu_batch {
namespace {

/// The fields of each type, with semicolons for line ends.
constexpr std::array<std::array<std::string_view, 2>, 29> kUsualFields{{
    {"sensor_msgs/Imu",
     "Header header;geometry_msgs/Quaternion orientation;float64[9] orientation_covariance;"
     "geometry_msgs/Vector3 angular_velocity;float64[9] angular_velocity_covariance;"
     "geometry_msgs/Vector3 linear_acceleration;float64[9] linear_acceleration_covariance"},
    {"sensor_msgs/NavSatFix",
     "Header header;NavSatStatus status;float64 latitude;float64 longitude;float64 altitude;"
     "float64[9] position_covariance;uint8 position_covariance_type"},
    {"sensor_msgs/NavSatStatus", "int8 status;uint16 service"},
    {"geometry_msgs/PointStamped", "Header header;Point point"},
    {"geometry_msgs/PoseStamped", "Header header;Pose pose"},
    {"geometry_msgs/TransformStamped", "Header header;string child_frame_id;Transform transform"},
    {"geometry_msgs/PoseWithCovarianceStamped", "Header header;PoseWithCovariance pose"},
    {"nav_msgs/Odometry",
     "Header header;string child_frame_id;geometry_msgs/PoseWithCovariance pose;"
     "geometry_msgs/TwistWithCovariance twist"},
    {"tf2_msgs/TFMessage", "geometry_msgs/TransformStamped[] transforms"},
    {"tf/tfMessage", "geometry_msgs/TransformStamped[] transforms"},
    {"geometry_msgs/PoseWithCovariance", "Pose pose;float64[36] covariance"},
    {"geometry_msgs/TwistWithCovariance", "Twist twist;float64[36] covariance"},
    {"geometry_msgs/Pose", "Point position;Quaternion orientation"},
    {"geometry_msgs/Transform", "Vector3 translation;Quaternion rotation"},
    {"geometry_msgs/Twist", "Vector3 linear;Vector3 angular"},
    {"geometry_msgs/Point", "float64 x;float64 y;float64 z"},
    {"geometry_msgs/Vector3", "float64 x;float64 y;float64 z"},
    {"geometry_msgs/Quaternion", "float64 x;float64 y;float64 z;float64 w"},
    {"builtin_interfaces/Time", "int32 sec;uint32 nanosec"},
    {"builtin_interfaces/Duration", "int32 sec;uint32 nanosec"},
    {"geometry_msgs/Vector3Stamped", "Header header;Vector3 vector"},
    {"nav_msgs/Path", "Header header;geometry_msgs/PoseStamped[] poses"},
    {"mocap4r2_msgs/RigidBodies", "Header header;uint32 frame_number;RigidBody[] rigidbodies"},
    {"mocap4r2_msgs/RigidBody", "string rigid_body_name;Marker[] markers;geometry_msgs/Pose pose"},
    {"mocap4r2_msgs/Marker",
     "int8 id_type;int32 marker_index;string marker_name;geometry_msgs/Point translation"},
    {"gps_msgs/GPSFix",
     "Header header;GPSStatus status;float64 latitude;float64 longitude;float64 altitude;float64 track;"
     "float64 speed;float64 climb;float64 pitch;float64 roll;float64 dip;float64 time;float64 gdop;"
     "float64 pdop;float64 hdop;float64 vdop;float64 tdop;float64 err;float64 err_horz;float64 err_vert;"
     "float64 err_track;float64 err_speed;float64 err_climb;float64 err_time;float64 err_pitch;"
     "float64 err_roll;float64 err_dip;float64[9] position_covariance;uint8 position_covariance_type"},
    {"gps_msgs/GPSStatus",
     "Header header;uint16 satellites_used;int32[] satellite_used_prn;uint16 satellites_visible;"
     "int32[] satellite_visible_prn;int32[] satellite_visible_z;int32[] satellite_visible_azimuth;"
     "int32[] satellite_visible_snr;int16 status;uint16 motion_source;uint16 orientation_source;"
     "uint16 position_source"},
    // Only the first fields of these two, which are all that is read. The later ones change between versions.
    {"px4_msgs/SensorCombined",
     "uint64 timestamp;float32[3] gyro_rad;uint32 gyro_integral_dt;int32 accelerometer_timestamp_relative;"
     "float32[3] accelerometer_m_s2"},
    {"px4_msgs/VehicleOdometry",
     "uint64 timestamp;uint64 timestamp_sample;uint8 pose_frame;float32[3] position;float32[4] q"},
}};

constexpr std::string_view kRos1Header = "uint32 seq;time stamp;string frame_id";
constexpr std::string_view kRos2Header = "builtin_interfaces/Time stamp;string frame_id";

std::string definitions_with(std::string_view header) {
  std::string text = fmt::format("MSG: std_msgs/Header;{};", header);
  for (const auto& [type, fields] : kUsualFields) text += fmt::format("MSG: {};{};", type, fields);
  for (const SensorKind& kind : sensor_kinds()) {
    for (const SensorLayout& layout : kind.layouts) {
      if (!layout.message_type.empty())
        text += fmt::format("MSG: {};{};", layout.message_type, layout.definition);
    }
  }
  std::replace(text.begin(), text.end(), ';', '\n');
  return text;
}

}  // namespace

const std::string& usual_definitions(MessageEncoding encoding) {
  static const std::string kOfRos1 = definitions_with(kRos1Header);
  static const std::string kOfRos2 = definitions_with(kRos2Header);
  return encoding == MessageEncoding::ros1 ? kOfRos1 : kOfRos2;
}

std::string ros2_definition(const std::string& type) {
  std::string text;
  std::vector<std::string> types{type};
  for (std::size_t k = 0; k < types.size(); ++k) {
    const std::string owner = types[k];
    if (k > 0) text += fmt::format("{:=<80}\nMSG: {}\n", "", owner);
    const auto* const row = std::find_if(kUsualFields.begin(), kUsualFields.end(),
                                         [&](const auto& known) { return known[0] == owner; });
    Cells fields;
    split_cells(row != kUsualFields.end() ? (*row)[1] : kRos2Header, ';', fields);
    for (const std::string_view field : fields) {
      const std::string_view declared = field.substr(0, field.find_first_of(" ["));
      const bool is_in_own_package = declared[0] >= 'A' && declared[0] <= 'Z';
      const std::string package = declared == "Header" ? "std_msgs/"
                                  : is_in_own_package  ? owner.substr(0, owner.find('/') + 1)
                                                       : "";
      text += fmt::format("{}{}\n", package, field);
      const std::string used = package + std::string(declared);
      if (used.find('/') != std::string::npos && std::find(types.begin(), types.end(), used) == types.end())
        types.push_back(used);
    }
  }
  return text;
}

}  // namespace imu_batch

#include "imu_batch/io/bags/message_types.hpp"

#include "imu_batch/io/tables/pose_rows.hpp"

namespace imu_batch {
namespace {

constexpr std::array<MessageType, 9> kMessageTypes{{
    {"sensor_msgs/Imu", Content::imu, "", "", false},
    {"sensor_msgs/NavSatFix", Content::fixes, "", "", false},
    {"geometry_msgs/PointStamped", Content::positions, "point", "", false},
    {"geometry_msgs/PoseStamped", Content::poses, "pose.position", "pose.orientation", false},
    {"geometry_msgs/TransformStamped", Content::poses, "transform.translation", "transform.rotation", true},
    {"geometry_msgs/PoseWithCovarianceStamped", Content::uncertain_poses, "pose.pose.position",
     "pose.pose.orientation", false},
    {"nav_msgs/Odometry", Content::uncertain_poses, "pose.pose.position", "pose.pose.orientation", true},
    {"tf2_msgs/TFMessage", Content::transforms, "transform.translation", "transform.rotation", true},
    {"tf/tfMessage", Content::transforms, "transform.translation", "transform.rotation", true},
}};

/// The fields of those types, and of the ones that they use, with semicolons for line ends.
constexpr std::array<std::array<std::string_view, 2>, 19> kUsualFields{{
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
}};

constexpr std::string_view kRos1Header = "uint32 seq;time stamp;string frame_id";
constexpr std::string_view kRos2Header = "builtin_interfaces/Time stamp;string frame_id";

/// Those above, and those of the kinds of sensor.
const std::vector<MessageType>& message_types() {
  static const std::vector<MessageType> kAll = [] {
    std::vector<MessageType> types(kMessageTypes.begin(), kMessageTypes.end());
    for (const SensorKind& kind : sensor_kinds()) {
      for (const SensorLayout& layout : kind.layouts) {
        if (!layout.message_type.empty())
          types.push_back({layout.message_type, Content::sensor, "", "", false, &layout});
      }
    }
    return types;
  }();
  return kAll;
}

std::string usual_definition(MessageEncoding encoding) {
  std::string text =
      fmt::format("MSG: std_msgs/Header;{};", encoding == MessageEncoding::ros1 ? kRos1Header : kRos2Header);
  for (const auto& [type, fields] : kUsualFields) text += fmt::format("MSG: {};{};", type, fields);
  for (const MessageType& type : message_types()) {
    if (type.sensor != nullptr) text += fmt::format("MSG: {};{};", type.name, type.sensor->definition);
  }
  std::replace(text.begin(), text.end(), ';', '\n');
  return text;
}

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

}  // namespace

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

const MessageType* MessageType::named(std::string_view type) {
  for (const MessageType& known : message_types()) {
    if (known.name == type) return &known;
  }
  return nullptr;
}

MessageLayout MessageType::layout(std::string_view definition, MessageEncoding encoding) const {
  std::vector<WantedField> wanted{{"header.stamp.sec"}, {"header.stamp.nanosec"}, {"header.frame_id", 0}};
  if (has_child_frame) wanted.push_back({"child_frame_id", 0});
  const auto want_axes = [&wanted](std::string_view owner, std::string_view axes) {
    for (const char axis : owner.empty() ? "" : axes) wanted.push_back({fmt::format("{}.{}", owner, axis)});
  };
  want_axes(position, "xyz");
  want_axes(orientation, "xyzw");
  for (const std::string_view field : sensor != nullptr ? sensor->fields : std::vector<std::string_view>())
    wanted.push_back({std::string(field)});
  if (content == Content::uncertain_poses) wanted.push_back({"pose.covariance", 36});
  if (content == Content::imu) {
    for (const std::string part : {"angular_velocity", "linear_acceleration"}) {
      want_axes(part, "xyz");
      wanted.push_back({part + "_covariance", 9});
    }
  }
  if (content == Content::fixes) {
    wanted.insert(wanted.end(), {{"latitude"},
                                 {"longitude"},
                                 {"altitude"},
                                 {"position_covariance", 9},
                                 {"position_covariance_type"},
                                 {"status.status"}});
  }
  return {std::string(name), definition.empty() ? usual_definition(encoding) : definition, encoding, wanted,
          content == Content::transforms ? "transforms" : ""};
}

void MessageType::append_row(const FieldValues& fields, std::vector<double>& values) const {
  const double* const own = fields.numbers.data() + 2;
  if (sensor != nullptr) {
    values.insert(values.end(), own, own + sensor->fields.size());
    return;
  }
  if (content == Content::imu) {
    // A covariance that starts with -1 says that there is no such sensor.
    for (const double* part : {own, own + 12}) {
      for (int axis = 0; axis < 3; ++axis)
        values.push_back(part[3] == -1 ? std::numeric_limits<double>::quiet_NaN() : part[axis]);
    }
    return;
  }
  values.insert(values.end(), own, own + (orientation.empty() ? 3 : 7));
  if (content == Content::uncertain_poses) {
    // The message has the position first, and the rotation about the world's axes.
    constexpr double kVast = 1e6;
    const Matrix6 covariance = Matrix6::Map(own + 7);
    const Matrix3 world_R_sensor = Quaternion(own[6], own[3], own[4], own[5]).normalized().toRotationMatrix();
    append_triangle(world_R_sensor.transpose() *
                        with_unknown_axes(covariance.bottomRightCorner<3, 3>(), kVast) * world_R_sensor,
                    values);
    append_triangle(with_unknown_axes(covariance.topLeftCorner<3, 3>(), kVast), values);
  }
  if (content == Content::fixes) {
    const bool is_known = own[12] != 0;
    append_triangle(is_known ? with_unknown_axes(Matrix3::Map(own + 3), std::numeric_limits<double>::max())
                             : Matrix3::Zero(),
                    values);
    values.push_back(own[13]);
  }
}

}  // namespace imu_batch

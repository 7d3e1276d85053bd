// The trajectory as ROS 2 messages.

#include "imu_batch/io/bags/usual_definitions.hpp"
#include "imu_batch/io/results/byte_text.hpp"
#include "imu_batch/io/results/mcap_writer.hpp"
#include "imu_batch/io/results/navigation.hpp"
#include "imu_batch/io/results/state_writer.hpp"

namespace imu_batch {
namespace {

/// What ROS calls a world in which a pose does not drift.
constexpr std::string_view kWorldFrame = "map";

/// A message in little-endian CDR, in which each number lies at a multiple of its size.
class CdrMessage {
 public:
  template <typename Number>
  CdrMessage& number(Number value) {
    bytes_.append((sizeof(Number) - (bytes_.size() - kHead) % sizeof(Number)) % sizeof(Number), 0);
    append_little_endian(bytes_, value);
    return *this;
  }

  /// A vector, or a symmetric matrix.
  template <typename Values>
  CdrMessage& numbers(const Eigen::MatrixBase<Values>& values) {
    const typename Values::PlainObject plain = values;
    for (const double value : plain.reshaped()) number(value);
    return *this;
  }

  CdrMessage& text(std::string_view value) {
    number(static_cast<std::uint32_t>(value.size() + 1));
    bytes_.append(value).push_back(0);
    return *this;
  }

  CdrMessage& header(Stamp stamp, std::string_view frame) {
    return number(static_cast<std::int32_t>(stamp / kSecond))
        .number(static_cast<std::uint32_t>(stamp % kSecond))
        .text(frame);
  }

  CdrMessage& pose(const NavState& nav) { return numbers(nav.position).numbers(nav.rotation.coeffs()); }

  [[nodiscard]] const std::string& bytes() const { return bytes_; }

 private:
  static constexpr std::size_t kHead = 4;
  std::string bytes_{0, 1, 0, 0};
};

/// ROS has the position first, and then the rotation about the world's axes.
Matrix6 pose_covariance(const StateEstimate& state) {
  Matrix6 derivative = Matrix6::Zero();
  block3(derivative, 0, kPosition).setIdentity();
  block3(derivative, 3, kRotation) = state.nav.rotation.toRotationMatrix();
  return derivative * state.covariance.topLeftCorner<6, 6>() * derivative.transpose();
}

/// The twist is along the axes of the child frame.
std::string odometry_message(const StateEstimate& state, std::string_view frame) {
  const Matrix3 frame_R_world = state.nav.rotation.conjugate().toRotationMatrix();
  const Vector3 velocity = frame_R_world * state.nav.velocity;
  Matrix<3, kNavSize> by_state;
  by_state << so3::hat(velocity), Matrix3::Zero(), frame_R_world;
  const BodyMotion& motion = state.motion.value();
  Matrix6 twist_covariance = Matrix6::Zero();
  block3(twist_covariance, 0, 0) = by_state.lazyProduct(state.covariance.topLeftCorner<kNavSize, kNavSize>())
                                       .eval()
                                       .lazyProduct(by_state.transpose());
  block3(twist_covariance, 3, 3) = motion.rate_covariance;
  CdrMessage message;
  message.header(state.stamp, kWorldFrame).text(frame).pose(state.nav).numbers(pose_covariance(state));
  return message.numbers(velocity).numbers(motion.angular_rate).numbers(twist_covariance).bytes();
}

std::string transform_message(const StateEstimate& state, std::string_view frame) {
  constexpr std::uint32_t kTransforms = 1;
  return CdrMessage()
      .number(kTransforms)
      .header(state.stamp, kWorldFrame)
      .text(frame)
      .pose(state.nav)
      .bytes();
}

std::string fix_message(Stamp stamp, const Navigation& at, std::string_view frame) {
  constexpr std::int8_t kStatusFix = 0;
  constexpr std::uint16_t kServiceGps = 1;
  constexpr std::uint8_t kCovarianceKnown = 3;
  CdrMessage message;
  message.header(stamp, frame).number(kStatusFix).number(kServiceGps);
  message.numbers(Vector3(at.place.latitude, at.place.longitude, at.place.height));
  return message.numbers(enu_R_ned() * at.position_covariance * enu_R_ned()).number(kCovarianceKnown).bytes();
}

}  // namespace

StateWriter start_ros_bag(OutputFolder& folder, const std::string& name, const RunRecord& record) {
  const auto bag = std::make_shared<McapWriter>(folder, name, "imu-batch " + record.version);
  const auto add_topic = [&bag](std::string_view topic, std::string_view package, std::string_view type) {
    return bag->add_topic(topic, fmt::format("{}/msg/{}", package, type),
                          ros2_definition(fmt::format("{}/{}", package, type)));
  };
  const auto navigate = record.run.settings.world_origin ? std::optional(Navigator(record)) : std::nullopt;
  const std::uint16_t odometry = add_topic("/imu_batch/odometry", "nav_msgs", "Odometry");
  const std::uint16_t transforms = add_topic("/tf", "tf2_msgs", "TFMessage");
  const std::uint16_t fixes = navigate ? add_topic("/imu_batch/fix", "sensor_msgs", "NavSatFix") : 0;
  // ROS 2 allows no slash before a frame's name.
  std::string frame = printable(record.run.settings.output_frame_name());
  if (frame.starts_with('/')) frame.erase(0, 1);
  const auto add = [=](std::size_t, std::span<const StateEstimate> states) {
    for (const StateEstimate& state : states) {
      if (state.stamp < 0 || state.stamp / kSecond > std::numeric_limits<std::int32_t>::max()) {
        throw input_error(
            "--export mcap needs times from 0 to the year 2038, but one is {} s; choose another clock with "
            "--output-clock",
            format_seconds(state.stamp));
      }
      bag->add_message(odometry, state.stamp, odometry_message(state, frame));
      bag->add_message(transforms, state.stamp, transform_message(state, frame));
      if (navigate) bag->add_message(fixes, state.stamp, fix_message(state.stamp, (*navigate)(state), frame));
    }
  };
  return {add, [bag] { bag->finish(); }};
}

}  // namespace imu_batch

#include "imu_batch/initialization/resting_heading.hpp"

#include "imu_batch/support/statistics.hpp"

namespace imu_batch {
namespace {

struct RestingHeadingThresholds {
  /// The gyroscope's first bias is its mean rate over one in so many parts of the log.
  Stamp first_part = 10;
  /// A direction gives the heading if its error is below this share of its horizontal length.
  double most_error = 0.3;
  /// Rest shows two of the three components of the gyroscope's bias. The sigma of the third is so many times
  /// their root mean square, since two numbers can be small by chance.
  double bias_sigmas = 2;
  /// In s. No gyroscope's bias is taken to be smaller than the mean of its white noise over this time.
  double stable_time = 100;
};
constexpr RestingHeadingThresholds kRestingHeading;

/// One direction in the world: where the present attitudes put it, and where it should be.
struct Bearing {
  Vector3 found;
  Vector3 wanted;
};

Vector3 horizontal(const Vector3& direction, const Vector3& up) { return direction - direction.dot(up) * up; }

Vector3 usual_position(const JointModel& model, std::size_t source) {
  Vector3 position;
  for (int axis = 0; axis < 3; ++axis) {
    std::vector<double> coordinates;
    for (const Prior& row : model.source(source).track.rows) coordinates.push_back(row.pose.position(axis));
    position(axis) = median(std::move(coordinates));
  }
  return model.source(source).options.world_T_frame.value_or(Pose{}) * position;
}

/// From the world's antenna to another one in the same world, if their lever arms explain their distance.
std::optional<Bearing> baseline(const JointModel& model, const Vector3& up) {
  const auto lever_arm = [&](std::size_t k) { return model.calibration(k).imu_T_sensor.position; };
  for (std::size_t k = kWorldSource + 1; k < model.sources(); ++k) {
    if (!model.source(k).options.world_T_frame) continue;
    const Bearing bearing{
        horizontal(model.values().states[0].nav.rotation * (lever_arm(k) - lever_arm(kWorldSource)), up),
        horizontal(usual_position(model, k) - usual_position(model, kWorldSource), up)};
    const double length = bearing.found.norm();
    if (std::abs(bearing.wanted.norm() - length) < kRestingHeading.most_error * length) return bearing;
  }
  return std::nullopt;
}

/// The gyroscope's mean reading.
Vector3 mean_rate(const ImuLog& log, const Span& span) {
  Vector3 sum = Vector3::Zero();
  const std::size_t first = index_before(log.samples, span.begin);
  const std::size_t last = index_before(log.samples, span.end);
  for (std::size_t k = first; k <= last; ++k) sum += log.samples[k].gyro;
  return sum / static_cast<double>(last + 1 - first);
}

/// The Earth's axis, if the gyroscope reads the Earth's rate and little else. Its bias then gets a prior that
/// says so, because at rest nothing else tells a bias towards the east from an error of the heading.
std::optional<Bearing> gyrocompass(JointModel& model, const Vector3& up, double density) {
  const Vector3 earth = model.world().earth_rate();
  const Vector3 read = model.values().states[0].nav.rotation * mean_rate(model.imu_log(), model.span());
  const Bearing bearing{horizontal(read, up), horizontal(earth, up)};
  const double miss = std::hypot(up.dot(read - earth), bearing.found.norm() - bearing.wanted.norm());
  const double sigma = std::min(model.options().gyro_bias_sigma.maxCoeff(),
                                std::hypot(kRestingHeading.bias_sigmas * miss / std::numbers::sqrt2,
                                           density / std::sqrt(kRestingHeading.stable_time)));
  if (!(std::max(sigma, miss) < kRestingHeading.most_error * bearing.wanted.norm())) return std::nullopt;
  model.imu().expect_gyro_bias(Vector3::Zero(), std::max(sigma, std::numeric_limits<double>::epsilon()));
  return bearing;
}

/// Nothing else would keep the estimate from spinning about the vertical.
void leave_heading_open(JointModel& model, double density, Warnings& warnings) {
  warnings.emplace_back(
      "the motion does not reveal the heading, so the heading is arbitrary, and its covariance says so. With "
      "positions alone, the platform has to speed up, brake or turn. Record such motion, or add poses or a "
      "second antenna");
  model.open_heading_variance = square(std::numbers::pi) / 3;
  if (density == 0) return;
  const Span whole = model.imu_log().span();
  const Span first{whole.begin, whole.begin + whole.length() / kRestingHeading.first_part};
  const Vector3 earth = model.values().states[0].nav.rotation.conjugate() * model.world().earth_rate();
  model.imu().expect_gyro_bias(mean_rate(model.imu_log(), first) - earth,
                               density / std::sqrt(to_seconds(first.length())));
}

}  // namespace

void find_resting_heading(JointModel& model, const Alignment& alignment, Warnings& warnings) {
  const Vector3 up = -model.gravity().normalized();
  const double density = alignment.activity.gyroscope.most;
  std::optional<Bearing> bearing = baseline(model, up);
  if (!bearing) bearing = gyrocompass(model, up, density);
  if (!bearing) return leave_heading_open(model, density, warnings);
  const double angle =
      std::atan2(up.dot(bearing->found.cross(bearing->wanted)), bearing->found.dot(bearing->wanted));
  Variables values = model.values();
  const Quaternion attitude = so3::exp(angle * up) * values.states[0].nav.rotation;
  const Vector3 bias =
      mean_rate(model.imu_log(), model.span()) - attitude.conjugate() * model.world().earth_rate();
  const Vector3 lever_arm = model.calibration(kWorldSource).imu_T_sensor.position;
  for (ImuState& state : values.states) {
    state.nav.position += state.nav.rotation * lever_arm - attitude * lever_arm;
    state.nav.rotation = attitude;
    state.bias.gyro = bias;
  }
  model.move_to(std::move(values));
  model.restart(model.graph().tunable);
}

}  // namespace imu_batch

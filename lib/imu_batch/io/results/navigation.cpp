#include "imu_batch/io/results/navigation.hpp"

namespace imu_batch {
namespace {

/// The derivative of roll, pitch and heading by a turn about the body's own axes. At a pitch of 90 degrees,
/// roll and heading cannot be told apart, and their rows grow very large.
Matrix3 angles_by_turn(const Vector3& angles) {
  const double sine = std::sin(angles.x());
  const double cosine = std::cos(angles.x());
  const Eigen::RowVector3d heading =
      Eigen::RowVector3d(0, sine, cosine) / std::max(std::cos(angles.y()), 1e-6);
  Matrix3 derivative;
  derivative << Eigen::RowVector3d::UnitX() + std::sin(angles.y()) * heading,
      Eigen::RowVector3d(0, cosine, -sine), heading;
  return derivative;
}

}  // namespace

double as_heading(double angle) {
  constexpr double kTurn = 2 * std::numbers::pi;
  return angle - kTurn * std::floor(angle / kTurn);
}

Navigator::Navigator(const RunRecord& record)
    : record_(record),
      world_(record.run.settings.world_origin.value()),
      body_R_frame_(
          (record.body_axes == BodyAxes::frd ? Vector3(1, 1, 1) : Vector3(1, -1, -1)).asDiagonal()) {}

std::pair<Geodetic, Matrix3> Navigator::local_frame(const Vector3& position) const {
  const PlaceAndAxes at = world_.place_at(record_.in_world(position));
  return {at.place, (record_.output_R_world * at.frame_R_local * enu_R_ned()).transpose()};
}

Navigation Navigator::operator()(const StateEstimate& state) const {
  const auto [place, ned_R_output] = local_frame(state.nav.position);
  Vector3 angles = so3::roll_pitch_yaw(ned_R_output * state.nav.rotation * body_R_frame_.transpose());
  angles.z() = as_heading(angles.z());
  const auto covariance_of = [&state](int part, const Matrix3& derivative) {
    return Matrix3(derivative * block3(state.covariance, part, part) * derivative.transpose());
  };
  return {place,
          ned_R_output * state.nav.velocity,
          angles,
          covariance_of(kPosition, ned_R_output),
          covariance_of(kVelocity, ned_R_output).diagonal().cwiseSqrt(),
          covariance_of(kRotation, angles_by_turn(angles) * body_R_frame_).diagonal().cwiseSqrt()};
}

}  // namespace imu_batch

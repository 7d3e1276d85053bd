#include "imu_batch/io/report/level_view.hpp"

namespace imu_batch {
namespace {

/// 0, 1 or 2 for the x, y or z axis, whichever way along it `direction` points.
Eigen::Index nearest_axis(const Vector3& direction) {
  Eigen::Index nearest = 0;
  direction.cwiseAbs().maxCoeff(&nearest);
  return nearest;
}

/// Its columns are forward, right and down. Forward is the x axis made level, or the z axis if x is the one
/// that points up.
Matrix3 level_axes(const Vector3& up) {
  const Vector3 right = (nearest_axis(up) == 0 ? Vector3::UnitZ() : Vector3::UnitX()).cross(up).normalized();
  return (Matrix3() << up.cross(right), right, -up).finished();
}

std::string axis_name(const Vector3& direction) {
  const Eigen::Index nearest = nearest_axis(direction);
  return fmt::format("{}{}", direction(nearest) < 0 ? "-" : "", "xyz"[nearest]);
}

}  // namespace

LevelView::LevelView(const RunRecord& record) : up_(record.up()), ned_R_world_(level_axes(up_).transpose()) {
  if (record.run.settings.world_origin) navigator_.emplace(record);
  Vector3 mean_up = Vector3::Zero();
  for (const TrackPoint& point : record.track) mean_up += point.nav.rotation.conjugate() * up_;
  const Eigen::Index nearest = nearest_axis(mean_up);
  frame_R_body_ = level_axes(std::copysign(1.0, mean_up(nearest)) * Vector3::Unit(nearest));
  // A camera with y down looks along its z axis.
  if (nearest == 1 && mean_up.y() < 0) frame_R_body_ << Vector3::UnitZ(), Vector3::UnitX(), Vector3::UnitY();
}

Vector<4> LevelView::operator()(const TrackPoint& point) const {
  double height = up_.dot(point.nav.position);
  Matrix3 ned_R_world = ned_R_world_;
  if (navigator_) {
    const auto [place, rotation] = navigator_->local_frame(point.nav.position);
    height = place.height;
    ned_R_world = rotation;
  }
  const Vector3 angles = so3::roll_pitch_yaw(ned_R_world * point.nav.rotation * frame_R_body_);
  return {height, angles.x() / kDegree, angles.y() / kDegree, as_heading(angles.z()) / kDegree};
}

std::string LevelView::axes() const {
  return fmt::format("{} forward and {} up", axis_name(frame_R_body_.col(0)),
                     axis_name(-frame_R_body_.col(2)));
}

}  // namespace imu_batch

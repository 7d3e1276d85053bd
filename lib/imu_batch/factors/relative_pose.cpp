#include "imu_batch/factors/relative_pose.hpp"

namespace imu_batch {

Vector6 relative_pose_residual(const Pose& from, const Pose& to, double scale, const Pose& measured,
                               RelativePoseJacobians* jacobians) {
  const Matrix3 from_R_world = from.rotation.conjugate().toRotationMatrix();
  const Quaternion from_R_to = from.rotation.conjugate() * to.rotation;
  const Vector3 turn = so3::log(measured.rotation.conjugate() * from_R_to);
  const Vector3 shift = from_R_world * (to.position - from.position) / scale;
  if (jacobians != nullptr) {
    const Matrix3 by_turn = so3::right_jacobian_inverse(turn);
    jacobians->by_from << -by_turn * from_R_to.conjugate().toRotationMatrix(), Matrix3::Zero(),
        so3::hat(shift), -from_R_world / scale;
    jacobians->by_to << by_turn, Matrix3::Zero(), Matrix3::Zero(), from_R_world / scale;
    jacobians->by_log_scale << Vector3::Zero(), -shift;
  }
  return (Vector6() << turn, shift - measured.position).finished();
}

}  // namespace imu_batch

#include <unsupported/Eigen/MatrixFunctions>

#include "imu_batch/geometry/nav_state.hpp"
#include "support/checks.hpp"

namespace imu_batch {
namespace {

/// From zero through tiny to almost half a turn.
std::vector<Vector3> test_rotations() {
  Random random(1);
  std::vector<Vector3> rotations;
  for (const double angle : {0.0, 1e-12, 1e-7, 1e-3, 0.05, 0.3, 0.6, 1.0, 2.0, std::numbers::pi - 1e-4}) {
    rotations.emplace_back(angle * random.normals().normalized());
  }
  return rotations;
}

TEST(So3, ExpIsTheMatrixExponentialAndLogItsInverse) {
  for (const Vector3& theta : test_rotations()) {
    const Quaternion rotation = so3::exp(theta);
    EXPECT_TRUE(near(rotation.toRotationMatrix(), MatrixXd(so3::hat(theta)).exp(), 1e-14));
    EXPECT_TRUE(near(so3::log(rotation), theta, 1e-13 * theta.norm()));
    EXPECT_TRUE(near(so3::log(Quaternion(-rotation.coeffs())), theta, 1e-13 * theta.norm()));
  }
  EXPECT_TRUE(near(so3::log({0, 0, 1, 0}).cwiseAbs(), Vector3(0, std::numbers::pi, 0), 1e-15));
}

TEST(So3, JacobiansMatchDifferences) {
  const Vector3 rate(0.7, -1.1, 0.4);
  for (const Vector3& theta : test_rotations()) {
    const auto moved = [&](const VectorXd& d) -> VectorXd {
      return so3::log(so3::exp(-theta) * so3::exp(theta + d));
    };
    EXPECT_TRUE(near(so3::right_jacobian(theta), numerical_jacobian(3, moved), 1e-8));
    EXPECT_TRUE(
        near(so3::right_jacobian_inverse(theta) * so3::right_jacobian(theta), Matrix3::Identity(), 1e-13));
    const auto speed = [&](const VectorXd& d) -> VectorXd {
      return so3::right_jacobian_inverse(theta + d) * rate;
    };
    EXPECT_TRUE(
        near(so3::right_jacobian_inverse_derivative(theta, rate), numerical_jacobian(3, speed), 1e-8));
  }
}

TEST(So3, BetweenTurnsOneDirectionIntoAnother) {
  const Vector3 from(1, 2, -2);
  for (const Vector3& to : {Vector3(0, 0, 3), from, Vector3(-from)})
    EXPECT_TRUE(near(so3::between(from, to) * from, to, 1e-9));
}

TEST(Pose, ExpIsTheMatrixExponentialAndRetractAgreesToFirstOrder) {
  const Pose base{so3::exp({0.3, 1, -2}), {4, 5, 6}};
  for (const Vector3& theta : test_rotations()) {
    const Vector6 xi = (Vector6() << theta, 1, -2, 0.5).finished();
    MatrixXd twist = MatrixXd::Zero(4, 4);
    twist.topRows(3) << so3::hat(theta), xi.tail<3>();
    EXPECT_TRUE(near(Pose::exp(xi).matrix(), twist.exp(), 1e-13));
    EXPECT_TRUE(near(Pose::exp(xi).log(), xi, 1e-11));
    EXPECT_TRUE(near(base.local_coordinates(base.retract(xi)), xi, 1e-11));
    EXPECT_TRUE(near(base.retract(1e-5 * xi).matrix(), (base * Pose::exp(1e-5 * xi)).matrix(), 1e-9));
  }
}

TEST(NavState, RetractsInTheBodyFrameAndAddsInTheWorld) {
  const NavState state{so3::exp({0, 0, std::numbers::pi / 2}), {1, 2, 3}, {4, 5, 6}};
  const Vector9 zeta = (Vector9() << 0.1, 0.2, 0.3, 1, 0, 0, 0, 2, 0).finished();
  EXPECT_TRUE(near(state.retract(zeta).position, Vector3(1, 3, 3), 1e-14));
  EXPECT_TRUE(near(state.retract(zeta).velocity, Vector3(2, 5, 6), 1e-14));
  EXPECT_TRUE(near(state.local_coordinates(state.retract(zeta)), zeta, 1e-14));
  EXPECT_TRUE(near(state.plus(zeta).position, Vector3(2, 2, 3), 1e-14));
  EXPECT_TRUE(near(state.plus(zeta).minus(state), zeta, 1e-14));
}

}  // namespace
}  // namespace imu_batch

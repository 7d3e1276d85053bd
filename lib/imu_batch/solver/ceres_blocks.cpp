#include "imu_batch/solver/ceres_blocks.hpp"

namespace imu_batch {
namespace {

Quaternion rotation_from(const double* block) { return Quaternion(block).normalized(); }

/// The derivative of q Exp(delta) by delta. Four times its transpose is that of the inverse map.
Matrix<4, 3> quaternion_by_turn(const Quaternion& q) {
  Matrix<4, 3> result;
  result << q.w() * Matrix3::Identity() + so3::hat(q.vec()), -q.vec().transpose();
  return result / 2;
}

}  // namespace

NavBlock to_block(const NavState& state) {
  NavBlock block;
  Vector<kNavBlockSize>::Map(block.data()) << state.rotation.coeffs(), state.position, state.velocity;
  return block;
}

BiasBlock to_block(const ImuBias& bias) {
  BiasBlock block;
  Vector6::Map(block.data()) = bias.vector();
  return block;
}

NavState nav_state_from(const double* pose, const double* velocity) {
  return {rotation_from(pose), Vector3(pose + 4), Vector3(velocity)};
}

ImuBias bias_from(const double* block) { return {Vector3(block), Vector3(block + 3)}; }

bool RotationManifold::Plus(const double* x, const double* delta, double* x_plus_delta) const {
  Vector<4>::Map(x_plus_delta) = (rotation_from(x) * so3::exp(Vector3(delta))).coeffs();
  return true;
}

bool RotationManifold::PlusJacobian(const double* x, double* jacobian) const {
  RowMatrix<4, 3>::Map(jacobian) = quaternion_by_turn(rotation_from(x));
  return true;
}

bool RotationManifold::Minus(const double* y, const double* x, double* y_minus_x) const {
  Vector3::Map(y_minus_x) = so3::log(rotation_from(x).conjugate() * rotation_from(y));
  return true;
}

bool RotationManifold::MinusJacobian(const double* x, double* jacobian) const {
  RowMatrix<3, 4>::Map(jacobian) = 4 * quaternion_by_turn(rotation_from(x)).transpose();
  return true;
}

void TangentCost::add_block(int size, bool starts_with_quaternion) {
  mutable_parameter_block_sizes()->push_back(size);
  has_quaternion_.push_back(starts_with_quaternion);
  columns_ += starts_with_quaternion ? size - 1 : size;
}

bool TangentCost::Evaluate(const double* const* parameters, double* residuals, double** jacobians) const {
  const int rows = num_residuals();
  Eigen::MatrixXd tangent = Eigen::MatrixXd::Zero(rows, jacobians != nullptr ? columns_ : 0);
  const Eigen::VectorXd residual = evaluate(parameters, jacobians != nullptr ? &tangent : nullptr);
  Eigen::VectorXd::Map(residuals, rows) = residual;
  int column = 0;
  for (std::size_t block = 0; jacobians != nullptr && block < has_quaternion_.size(); ++block) {
    const int size = parameter_block_sizes()[block];
    const int turn = has_quaternion_[block] ? 3 : 0;
    const int plain = has_quaternion_[block] ? size - 4 : size;
    if (jacobians[block] != nullptr) {
      auto result = RowMatrix<Eigen::Dynamic, Eigen::Dynamic>::Map(jacobians[block], rows, size);
      result.rightCols(plain) = tangent.middleCols(column + turn, plain);
      if (turn > 0) {
        const Matrix<3, 4> turn_by_quaternion =
            4 * quaternion_by_turn(rotation_from(parameters[block])).transpose();
        result.leftCols<4>() = tangent.middleCols<3>(column).lazyProduct(turn_by_quaternion);
      }
    }
    column += turn + plain;
  }
  return residual.allFinite() && tangent.allFinite();
}

}  // namespace imu_batch

#pragma once

#include <Eigen/Core>
#include <Eigen/Geometry>

namespace imu_batch {

template <int Rows, int Columns>
using Matrix = Eigen::Matrix<double, Rows, Columns>;
template <int Rows, int Columns>
using RowMatrix = Eigen::Matrix<double, Rows, Columns, Eigen::RowMajor>;
template <int Rows>
using Vector = Eigen::Matrix<double, Rows, 1>;

using Vector3 = Vector<3>;
using Vector6 = Vector<6>;
using Vector9 = Vector<9>;
using Vector15 = Vector<15>;
using Matrix3 = Matrix<3, 3>;
using Matrix6 = Matrix<6, 6>;
using Matrix9 = Matrix<9, 9>;
using Matrix15 = Matrix<15, 15>;
using Quaternion = Eigen::Quaterniond;

/// Where each part starts in every tangent vector, residual and covariance of a state.
constexpr int kRotation = 0;
constexpr int kPosition = 3;
constexpr int kVelocity = 6;
constexpr int kAccelBias = 9;
constexpr int kGyroBias = 12;
constexpr int kBias = kAccelBias;
constexpr int kNavSize = 9;
constexpr int kStateSize = 15;

/// The 3x3 block of a matrix at two such offsets.
template <typename M>
auto block3(M& matrix, int row, int column) {
  return matrix.template block<3, 3>(row, column);
}

/// The direction, up to its sign, in which a sum of v v^T is largest.
inline Vector3 dominant_axis(Matrix3 moments) {
  // Squaring leaves only the largest eigenvalue.
  for (int round = 0; round < 8 && moments.trace() > 0; ++round)
    moments = (moments * moments / (moments.trace() * moments.trace())).eval();
  Eigen::Index column = 0;
  return moments.diagonal().maxCoeff(&column) > 0 ? moments.col(column).normalized() : Vector3::UnitZ();
}

/// The three entries of a vector at such an offset.
template <typename V>
auto part3(V& vector, int row) {
  return vector.template segment<3>(row);
}

}  // namespace imu_batch

#pragma once

#include "imu_batch/sensors/intrinsics.hpp"
#include "imu_batch/solver/factor_graph.hpp"

namespace imu_batch {

/// The two matrices of an ImuCorrection or of ImuIntrinsics as one vector: the accelerometer's, then the
/// gyroscope's, each column by column.
constexpr int kIntrinsicsSize = 18;
using IntrinsicsVector = Vector<kIntrinsicsSize>;

inline IntrinsicsVector stacked(const Matrix3& accelerometer, const Matrix3& gyroscope) {
  return (IntrinsicsVector() << accelerometer.reshaped(), gyroscope.reshaped()).finished();
}

/// The IMU's gains and axis errors as a global variable. Its value is an IntrinsicsVector.
///
/// Turning both sensors alike is a change of the mounting, so one of them defines the IMU's frame: the
/// gyroscope's matrix is symmetric, which makes that frame the one nearest to its three axes.
class IntrinsicsVariable {
 public:
  /// It starts ideal, with nothing free.
  explicit IntrinsicsVariable(Registry& registry)
      : id_(registry.add(GlobalVariable{{},
                                        {},
                                        stacked(Matrix3::Identity(), Matrix3::Identity()),
                                        Eigen::MatrixXd(kIntrinsicsSize, 0)})) {}

  [[nodiscard]] GlobalId id() const { return id_; }
  [[nodiscard]] bool is_free(const Registry& registry) const { return registry[id_].size() > 0; }

  [[nodiscard]] ImuIntrinsics at(const Registry& registry, const Variables& values) const {
    const Eigen::VectorXd value = values.value(registry, id_);
    return {Matrix3::Map(value.data()), Matrix3::Map(value.data() + 9)};
  }

  /// Where each sensor's coordinates lie among the variable's, once it is free.
  static constexpr Segment kAccelerometer{0, 9};
  static constexpr Segment kGyroscope{9, 6};

  /// The basis for a prior with these sigmas of a gain and of an axis error.
  static Eigen::MatrixXd basis(double gain_sigma, double axis_sigma) {
    Eigen::MatrixXd columns = Eigen::MatrixXd::Zero(kIntrinsicsSize, kGyroscope.end());
    int symmetric = kGyroscope.first;
    for (int entry = 0; entry < 9; ++entry) {
      const int row = entry % 3;
      const int column = entry / 3;
      const double sigma = row == column ? gain_sigma : axis_sigma;
      columns(entry, entry) = sigma;
      if (row < column) continue;
      columns(9 + entry, symmetric) = columns(9 + 3 * row + column, symmetric) = sigma;
      ++symmetric;
    }
    return columns;
  }

 private:
  GlobalId id_;
};

}  // namespace imu_batch

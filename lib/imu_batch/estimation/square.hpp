#pragma once

#include "imu_batch/geometry/types.hpp"
#include "imu_batch/linalg/block.hpp"

namespace imu_batch {

/// A 15x15 matrix with the padded rows that the kernels need. Eigen's products of this size are far slower.
class Square {
 public:
  Square() = default;
  template <typename Derived>
  Square(const Eigen::MatrixBase<Derived>& value) {  // NOLINT(google-explicit-constructor)
    matrix() = value;
  }

  [[nodiscard]] Block block() const { return Block::over(storage_.data(), kStateSize, kStateSize); }
  [[nodiscard]] Eigen::Block<RowMatrix<kStateSize, 16>, kStateSize, kStateSize> matrix() const {
    return storage_.topLeftCorner<kStateSize, kStateSize>();
  }
  [[nodiscard]] Square transposed() const { return matrix().transpose(); }

  Square operator*(const Square& other) const {
    Square result;
    multiply(result.block(), Mode::assign, block(), other.block());
    return result;
  }
  Square operator-(const Square& other) const { return matrix() - other.matrix(); }

 private:
  mutable RowMatrix<kStateSize, 16> storage_ = RowMatrix<kStateSize, 16>::Zero();
};

}  // namespace imu_batch

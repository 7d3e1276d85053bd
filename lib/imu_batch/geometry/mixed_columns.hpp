#pragma once

#include "imu_batch/geometry/types.hpp"

namespace imu_batch {

/// The three columns of `x` from `first` on, times one row of `block`. That is one column of X B^T, written
/// out so that the compiler keeps it in registers.
template <int Rows, int Columns>
Vector<Rows> mixed(const Matrix<Rows, Columns>& x, int first, const Matrix3& block, int row) {
  return x.col(first) * block(row, 0) + x.col(first + 1) * block(row, 1) + x.col(first + 2) * block(row, 2);
}

}  // namespace imu_batch

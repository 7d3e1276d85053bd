#pragma once

#include <cstdlib>
#include <cstring>
#include <memory>

#include "imu_batch/geometry/types.hpp"
#include "imu_batch/linalg/kernels.hpp"

/// Between the kernels' blocks and Eigen, and memory for long arrays of them.
namespace imu_batch {

using kernels::Block;
using kernels::Mode;
using kernels::multiply;
using kernels::Scratch;

/// An untransposed block as an Eigen matrix; with a size, its top left corner.
template <int Rows = Eigen::Dynamic, int Columns = Eigen::Dynamic>
auto as_matrix(const Block& block) {
  return Eigen::Map<RowMatrix<Rows, Columns>, 0, Eigen::OuterStride<>>(
      block.data, Rows < 0 ? block.rows : Rows, Columns < 0 ? block.columns : Columns, block.row_step);
}

/// Clears a block and its padding.
inline void clear(const Block& block) {
  std::memset(block.data, 0, sizeof(double) * block.rows * block.row_step);
}

/// Copies a block with its padding into one of the same shape.
inline void copy(const Block& from, const Block& to) {
  std::memcpy(to.data, from.data, sizeof(double) * from.rows * from.row_step);
}

/// An array of padded blocks of one shape. Their contents are undefined until written.
class BlockArray {
 public:
  /// Keeps its memory if that is large enough.
  void resize(std::size_t count, int rows, int columns);

  Block operator[](std::size_t index) const {
    return Block::over(data_.get() + index * step_, rows_, columns_);
  }

 private:
  struct Free {
    void operator()(double* data) const { std::free(data); }
  };
  std::unique_ptr<double, Free> data_;
  std::size_t capacity_ = 0;
  std::size_t step_ = 0;
  int rows_ = 0;
  int columns_ = 0;
};

}  // namespace imu_batch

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
using kernels::Pattern;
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

/// Asks for memory that is needed soon. The processor foresees only reads in rising order, which those of a
/// product are not.
inline void prefetch(const void* data, std::size_t bytes) {
  constexpr std::size_t kCacheLine = 64;
  for (std::size_t at = 0; at < bytes; at += kCacheLine)
    __builtin_prefetch(static_cast<const char*>(data) + at);
}
inline void prefetch(const Block& block) {
  prefetch(block.data, sizeof(double) * block.rows * block.row_step);
}

/// Adds an untransposed block times a vector to another. Three rows at a time hide each other's latency.
inline void add_product(double* sum, const Block& block, const double* vector) {
  const auto add_rows = [&]<int Rows>(int first) {
    Matrix<2, Rows> pairs = Matrix<2, Rows>::Zero();
    int k = 0;
    for (; k + 2 <= block.columns; k += 2) {
      for (int r = 0; r < Rows; ++r)
        pairs.col(r) += Vector<2>::Map(block.data + (first + r) * block.row_step + k)
                            .cwiseProduct(Vector<2>::Map(vector + k));
    }
    for (int r = 0; r < Rows; ++r)
      sum[first + r] += pairs.col(r).sum() + (k < block.columns ? block(first + r, k) * vector[k] : 0);
  };
  int row = 0;
  for (; row + 3 <= block.rows; row += 3) add_rows.template operator()<3>(row);
  for (; row < block.rows; ++row) add_rows.template operator()<1>(row);
}

/// Writes the transpose of `from` into `to`, and clears the padding.
inline void transpose(const Block& from, const Block& to) {
  clear(to);
  as_matrix(to) = as_matrix(from).transpose();
}

/// Completes a symmetric block from its upper triangle.
inline void mirror(const Block& block) {
  for (int row = 1; row < block.rows; ++row) {
    double* const left = block.data + row * block.row_step;
    for (int column = 0; column < row; ++column) left[column] = block.data[column * block.row_step + row];
  }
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

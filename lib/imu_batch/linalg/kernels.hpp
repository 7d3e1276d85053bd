#pragma once

#include <cstddef>
#include <vector>

/// Products and factorisations of small row-major blocks, in the widest vectors the processor has.
/// They use no Eigen and assume no alignment, so their instruction set cannot leak into other code.
namespace imu_batch::kernels {

/// Rows are read and written in whole groups of this many columns.
constexpr int kLanes = 8;
/// The largest block that is factorised in registers, and that a Scratch holds. Nothing else is limited by
/// it.
constexpr int kMaxSize = 24;

constexpr int padded(int columns) { return (columns + kLanes - 1) / kLanes * kLanes; }

/// A view of a matrix that is stored elsewhere.
struct Block {
  double* data = nullptr;
  int rows = 0;
  int columns = 0;
  std::ptrdiff_t row_step = 0;
  std::ptrdiff_t column_step = 1;

  /// Row-major storage with padded rows.
  static Block over(double* data, int rows, int columns) { return {data, rows, columns, padded(columns)}; }

  double& operator()(int row, int column) const { return data[row * row_step + column * column_step]; }
  [[nodiscard]] Block transposed() const { return {data, columns, rows, column_step, row_step}; }
  [[nodiscard]] Block part(int row, int column, int height, int width) const {
    return {&(*this)(row, column), height, width, row_step, column_step};
  }
};

enum class Mode { assign, add, subtract, assign_negative };

/// What a product may leave out. Several can be joined with `|`.
enum class Pattern : unsigned {
  full = 0,
  lower_a = 1,  ///< `a` is zero above the 3x3 blocks of its diagonal. `c` may then be assigned over `b`.
  upper_a = 2,  ///< `a` is zero below those blocks.
  lower_b = 4,  ///< `b` is zero above its diagonal.
  upper_c = 8,  ///< Only the diagonal of `c` and what is above it are wanted. The rest becomes undefined.
};
constexpr Pattern operator|(Pattern one, Pattern other) {
  return static_cast<Pattern>(static_cast<unsigned>(one) | static_cast<unsigned>(other));
}
constexpr bool has(Pattern whole, Pattern part) { return (whole | part) == whole; }

struct Kernels {
  const char* name;

  /// c = a b, c += a b, c -= a b or c = -a b. `a` may have any steps. The rows of b and c are contiguous
  /// and padded; where b's padding is zero, c's stays so. c shares no memory with a or b.
  void (*multiply)(const Block& c, Mode mode, const Block& a, const Block& b);

  /// Replaces a symmetric, padded block L L^T of any size by L^-1. False if it is not positive definite.
  /// Only its upper triangle is read.
  bool (*invert_cholesky)(const Block& block);

  /// Like `multiply`, but it may leave the padding of c as it is.
  void (*multiply_part)(const Block& c, Mode mode, const Block& a, const Block& b, Pattern pattern);
};

/// The versions that this processor can run, the portable one first and the fastest last.
const std::vector<Kernels>& available();

inline const Kernels& fastest() {
  static const Kernels& chosen = available().back();
  return chosen;
}

inline void multiply(const Block& c, Mode mode, const Block& a, const Block& b) {
  fastest().multiply(c, mode, a, b);
}

inline void multiply(const Block& c, Mode mode, const Block& a, const Block& b, Pattern pattern) {
  fastest().multiply_part(c, mode, a, b, pattern);
}

/// Stack memory for one block of at most kMaxSize rows and columns, cleared at first.
struct alignas(64) Scratch {
  double data[kMaxSize * kMaxSize] = {};
  Block as(int rows, int columns) { return Block::over(data, rows, columns); }
};

}  // namespace imu_batch::kernels

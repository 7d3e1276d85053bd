#include "imu_batch/linalg/kernels.hpp"

#include <cmath>
#include <cstring>

// The templates are written once, on the compiler's vector types, and inlined into one entry point per
// instruction set. Plain arrays with constant bounds are what the compiler keeps in registers.
namespace imu_batch::kernels {
namespace {

using Lanes2 [[gnu::vector_size(16)]] = double;
using Lanes4 [[gnu::vector_size(32)]] = double;
using Lanes8 [[gnu::vector_size(64)]] = double;

template <typename V>
constexpr std::ptrdiff_t kWidth = sizeof(V) / sizeof(double);

/// Rows x Columns entries of the product, held in registers while the inner index runs.
template <typename V, int Rows, int Columns>
[[gnu::always_inline]] inline void tile(const Block& c, Mode mode, const Block& a, const Block& b, int row,
                                        int column) {
  constexpr int kVectors = Columns / kWidth<V>;
  V sum[Rows][kVectors] = {};
  const double* left = a.data + row * a.row_step;
  const double* right = b.data + column;
  for (int k = 0; k < a.columns; ++k, left += a.column_step, right += b.row_step) {
#pragma GCC unroll 8
    for (int v = 0; v < kVectors; ++v) {
      V factor;
      std::memcpy(&factor, right + v * kWidth<V>, sizeof(V));
#pragma GCC unroll 8
      for (int r = 0; r < Rows; ++r) sum[r][v] += left[r * a.row_step] * factor;
    }
  }
  const double sign = mode == Mode::assign || mode == Mode::add ? 1 : -1;
  const bool keep = mode == Mode::add || mode == Mode::subtract;
  double* const first = c.data + row * c.row_step + column;
  const std::ptrdiff_t step = c.row_step;
#pragma GCC unroll 8
  for (int r = 0; r < Rows; ++r) {
#pragma GCC unroll 8
    for (int v = 0; v < kVectors; ++v) {
      double* const place = first + r * step + v * kWidth<V>;
      V result = {};
      if (keep) std::memcpy(&result, place, sizeof(V));
      result += sign * sum[r][v];
      std::memcpy(place, &result, sizeof(V));
    }
  }
}

/// All rows of one band of columns. Most sizes are multiples of three.
template <typename V, int Rows, int Columns>
[[gnu::always_inline]] inline void band(const Block& c, Mode mode, const Block& a, const Block& b,
                                        int column) {
  int row = 0;
  for (; row + Rows <= c.rows; row += Rows) tile<V, Rows, Columns>(c, mode, a, b, row, column);
  if constexpr (Rows > 3) {
    for (; row + 3 <= c.rows; row += 3) tile<V, 3, Columns>(c, mode, a, b, row, column);
  }
  for (; row < c.rows; ++row) tile<V, 1, Columns>(c, mode, a, b, row, column);
}

template <typename V>
[[gnu::always_inline]] inline void multiply_with(const Block& c, Mode mode, const Block& a, const Block& b) {
  constexpr bool kManyRegisters = kWidth<V> == 8;
  const int columns = padded(c.columns);
  int column = 0;
  if constexpr (kManyRegisters) {
    for (; column + 24 <= columns; column += 24) band<V, 6, 24>(c, mode, a, b, column);
  }
  if constexpr (kWidth<V> >= 4) {
    for (; column + 16 <= columns; column += 16) band<V, kManyRegisters ? 5 : 3, 16>(c, mode, a, b, column);
  }
  for (; column < columns; column += 8) band<V, kWidth<V> >= 4 ? 5 : 3, 8>(c, mode, a, b, column);
}

/// Gaussian elimination on [A | I], a row at a time. Square roots stay off the chain of pivots.
template <typename V, int Columns>
[[gnu::always_inline]] inline bool eliminate(const Block& block) {
  constexpr int kVectors = Columns / kWidth<V>;
  alignas(64) double upper[Columns][Columns];
  alignas(64) double inverse[Columns][Columns];
  static constexpr double kUnit[2 * kMaxSize] = {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
                                                 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1};
  double reciprocal[Columns];
  for (int k = 0; k < block.rows; ++k) {
    double* const row = block.data + k * block.row_step;
    V left[kVectors];
    V right[kVectors];
#pragma GCC unroll 12
    for (int v = 0; v < kVectors; ++v) {
      std::memcpy(&left[v], row + v * kWidth<V>, sizeof(V));
      std::memcpy(&right[v], kUnit + kMaxSize - k + v * kWidth<V>, sizeof(V));
    }
    double pivot = row[k];
    for (int j = 0; j < k; ++j) {
      const double factor = upper[j][k] * reciprocal[j];
      pivot -= factor * upper[j][k];
#pragma GCC unroll 12
      for (int v = 0; v < kVectors; ++v) {
        V earlier;
        std::memcpy(&earlier, upper[j] + v * kWidth<V>, sizeof(V));
        left[v] -= factor * earlier;
        std::memcpy(&earlier, inverse[j] + v * kWidth<V>, sizeof(V));
        right[v] -= factor * earlier;
      }
    }
    if (!(pivot > 0) || !std::isfinite(pivot)) return false;
    reciprocal[k] = 1 / pivot;
    const double scale = std::sqrt(reciprocal[k]);
#pragma GCC unroll 12
    for (int v = 0; v < kVectors; ++v) {
      std::memcpy(upper[k] + v * kWidth<V>, &left[v], sizeof(V));
      std::memcpy(inverse[k] + v * kWidth<V>, &right[v], sizeof(V));
      const V scaled = scale * right[v];
      std::memcpy(row + v * kWidth<V>, &scaled, sizeof(V));
    }
  }
  return true;
}

template <typename V>
[[gnu::always_inline]] inline bool invert_with(const Block& block) {
  if (block.rows <= 8) return eliminate<V, 8>(block);
  return block.rows <= 16 ? eliminate<V, 16>(block) : eliminate<V, kMaxSize>(block);
}

/// Takes kMaxSize rows at a time. With X = L^-1 and U = X11 A12:
///
///   X22 is that of A22 - U^T U,   X21 = -X22 U^T X11,   X12 = 0.
template <auto Multiply, auto InvertSmall>
bool invert_any(const Block& block) {
  if (block.rows <= kMaxSize) return InvertSmall(block);
  const int rest = block.rows - kMaxSize;
  const Block head = block.part(0, 0, kMaxSize, kMaxSize);
  const Block right = block.part(0, kMaxSize, kMaxSize, rest);
  const Block tail = block.part(kMaxSize, kMaxSize, rest, rest);
  if (!InvertSmall(head)) return false;
  std::vector<double> memory(static_cast<std::size_t>(kMaxSize) * padded(rest));
  const Block u = Block::over(memory.data(), kMaxSize, rest);
  Multiply(u, Mode::assign, head, right);
  Multiply(tail, Mode::subtract, u.transposed(), u);
  const Block below = block.part(kMaxSize, 0, rest, kMaxSize);
  Multiply(below, Mode::assign, u.transposed(), head);
  for (int row = 0; row < kMaxSize; ++row) std::memset(&right(row, 0), 0, sizeof(double) * padded(rest));
  if (!invert_any<Multiply, InvertSmall>(tail)) return false;
  const Block product = Block::over(memory.data(), rest, kMaxSize);
  Multiply(product, Mode::assign_negative, tail, below);
  for (int row = 0; row < rest; ++row)
    std::memcpy(&below(row, 0), &product(row, 0), sizeof(double) * kMaxSize);
  return true;
}

void multiply_portable(const Block& c, Mode mode, const Block& a, const Block& b) {
  multiply_with<Lanes2>(c, mode, a, b);
}
bool invert_portable(const Block& block) { return invert_with<Lanes2>(block); }

#if defined(__x86_64__)
[[gnu::target("avx2,fma")]] void multiply_avx2(const Block& c, Mode mode, const Block& a, const Block& b) {
  multiply_with<Lanes4>(c, mode, a, b);
}
[[gnu::target("avx2,fma")]] bool invert_avx2(const Block& block) { return invert_with<Lanes4>(block); }

[[gnu::target("avx512f,fma")]] void multiply_avx512(const Block& c, Mode mode, const Block& a,
                                                    const Block& b) {
  multiply_with<Lanes8>(c, mode, a, b);
}
[[gnu::target("avx512f,fma")]] bool invert_avx512(const Block& block) { return invert_with<Lanes8>(block); }
#endif

}  // namespace

const std::vector<Kernels>& available() {
  static const std::vector<Kernels> versions = [] {
    std::vector<Kernels> found{
        {"portable", multiply_portable, invert_any<multiply_portable, invert_portable>}};
#if defined(__x86_64__)
    __builtin_cpu_init();
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
      found.push_back({"avx2", multiply_avx2, invert_any<multiply_avx2, invert_avx2>});
      if (__builtin_cpu_supports("avx512f"))
        found.push_back({"avx512", multiply_avx512, invert_any<multiply_avx512, invert_avx512>});
    }
#endif
    return found;
  }();
  return versions;
}

}  // namespace imu_batch::kernels

#include "imu_batch/linalg/kernels.hpp"

#include <algorithm>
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

/// Some rows of a product, and the part of the inner index that they need.
struct Panel {
  double* c;
  const double* a;
  const double* b;
  int inner;
};

struct Steps {
  std::ptrdiff_t c_row;
  std::ptrdiff_t a_row;
  std::ptrdiff_t a_column;
  std::ptrdiff_t b_row;
  Mode mode;
};

/// Each mode has its own code, because a factor for the sign would take a register from the sums.
template <Mode How, typename V, int Rows, int Vectors>
[[gnu::always_inline]] inline void store(const V (&sum)[Rows][Vectors], double* row,
                                         std::ptrdiff_t row_step) {
#pragma GCC unroll 8
  for (int r = 0; r < Rows; ++r, row += row_step) {
#pragma GCC unroll 8
    for (int v = 0; v < Vectors; ++v) {
      V result = {};
      if constexpr (How == Mode::add || How == Mode::subtract)
        std::memcpy(&result, row + v * kWidth<V>, sizeof(V));
      result = How == Mode::assign ? sum[r][v] : How == Mode::add ? result + sum[r][v] : result - sum[r][v];
      std::memcpy(row + v * kWidth<V>, &result, sizeof(V));
    }
  }
}

/// Rows x Vectors entries of the product, held in registers while the inner index runs.
template <typename V, int Rows, int Vectors>
[[gnu::always_inline]] inline void tile(const Panel& panel, const Steps& steps, int column, int first) {
  V sum[Rows][Vectors] = {};
  const double* left = panel.a + first * steps.a_column;
  const double* right = panel.b + first * steps.b_row + column;
  for (int k = first; k < panel.inner; ++k, left += steps.a_column, right += steps.b_row) {
#pragma GCC unroll 8
    for (int v = 0; v < Vectors; ++v) {
      V factor;
      std::memcpy(&factor, right + v * kWidth<V>, sizeof(V));
#pragma GCC unroll 8
      for (int r = 0; r < Rows; ++r) sum[r][v] += left[r * steps.a_row] * factor;
    }
  }
  if (steps.mode == Mode::add) return store<Mode::add>(sum, panel.c + column, steps.c_row);
  if (steps.mode == Mode::subtract) return store<Mode::subtract>(sum, panel.c + column, steps.c_row);
  if (steps.mode == Mode::assign) return store<Mode::assign>(sum, panel.c + column, steps.c_row);
  store<Mode::assign_negative>(sum, panel.c + column, steps.c_row);
}

/// The rows [begin, end), Rows at a time, from the last to the first.
template <typename V, int Rows>
[[gnu::always_inline]] inline void panels(const Block& c, const Block& a, const Block& b, const Steps& steps,
                                          Pattern pattern, int begin, int end) {
  constexpr int kWide = kWidth<V>;
  const int vectors = (c.columns + kWide - 1) / kWide;
  for (int row = end - Rows; row >= begin; row -= Rows) {
    const Panel panel{c.data + row * c.row_step, a.data + row * a.row_step, b.data,
                      has(pattern, Pattern::lower_a) ? std::min(row + Rows, a.columns) : a.columns};
    for (int v = has(pattern, Pattern::upper_c) ? row / kWide : 0; v < vectors;) {
      const int column = v * kWide;
      const int first =
          std::max(has(pattern, Pattern::upper_a) ? row : 0, has(pattern, Pattern::lower_b) ? column : 0);
      // A narrow tile waits for its own sums, so five and six vectors are split evenly.
      const int left = vectors - v;
      if (left == 4 || left > 6) {
        tile<V, Rows, 4>(panel, steps, column, first);
        v += 4;
      } else if (left >= 3) {
        tile<V, Rows, 3>(panel, steps, column, first);
        v += 3;
      } else if (left == 2) {
        tile<V, Rows, 2>(panel, steps, column, first);
        v += 2;
      } else {
        tile<V, Rows, 1>(panel, steps, column, first);
        v += 1;
      }
    }
  }
}

/// Most sizes are multiples of three.
template <typename V>
[[gnu::always_inline]] inline void multiply_with(const Block& c, Mode mode, const Block& a, const Block& b,
                                                 Pattern pattern) {
  const Steps steps{c.row_step, a.row_step, a.column_step, b.row_step, mode};
  constexpr bool kManyRegisters = kWidth<V> == 8;
  const int sixes = kManyRegisters ? c.rows / 6 * 6 : 0;
  const int threes = c.rows / 3 * 3;
  if (c.rows == threes + 2) panels<V, 2>(c, a, b, steps, pattern, threes, c.rows);
  if (c.rows == threes + 1) panels<V, 1>(c, a, b, steps, pattern, threes, c.rows);
  panels<V, 3>(c, a, b, steps, pattern, sixes, threes);
  if constexpr (kManyRegisters) panels<V, 6>(c, a, b, steps, pattern, 0, sixes);
}

/// Clears the padding that a product in vectors of V does not reach, if it is assigned.
template <typename V, auto MultiplyPart>
void multiply_whole(const Block& c, Mode mode, const Block& a, const Block& b) {
  MultiplyPart(c, mode, a, b, Pattern::full);
  if (mode == Mode::add || mode == Mode::subtract) return;
  constexpr int kWide = kWidth<V>;
  for (int column = (c.columns + kWide - 1) / kWide * kWide; column < padded(c.columns); column += kWide) {
    for (int row = 0; row < c.rows; ++row) std::memset(&c(row, column), 0, sizeof(V));
  }
}

/// Gaussian elimination on [A | I], a row at a time, for the rows whose diagonal lies in vector Own. Of A,
/// only that vector and those after it matter, and of the other half only those up to it. Square roots stay
/// off the chain of pivots.
template <typename V, int Columns, int Own = 0>
[[gnu::always_inline]] inline bool eliminate(const Block& block, double (&upper)[Columns][Columns],
                                             double (&inverse)[Columns][Columns],
                                             double (&reciprocal)[Columns]) {
  constexpr int kWide = kWidth<V>;
  constexpr int kVectors = Columns / kWide;
  static constexpr double kUnit[2 * kMaxSize] = {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
                                                 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1};
  for (int k = Own * kWide; k < std::min((Own + 1) * kWide, block.rows); ++k) {
    double* const row = block.data + k * block.row_step;
    V left[kVectors];
    V right[Own + 1];
#pragma GCC unroll 12
    for (int v = Own; v < kVectors; ++v) std::memcpy(&left[v], row + v * kWidth<V>, sizeof(V));
#pragma GCC unroll 12
    for (int v = 0; v <= Own; ++v) std::memcpy(&right[v], kUnit + kMaxSize - k + v * kWidth<V>, sizeof(V));
    double pivot = row[k];
    for (int j = 0; j < k; ++j) {
      const double factor = upper[j][k] * reciprocal[j];
      pivot -= factor * upper[j][k];
      V earlier;
#pragma GCC unroll 12
      for (int v = Own; v < kVectors; ++v) {
        std::memcpy(&earlier, upper[j] + v * kWidth<V>, sizeof(V));
        left[v] -= factor * earlier;
      }
#pragma GCC unroll 12
      for (int v = 0; v <= Own; ++v) {
        std::memcpy(&earlier, inverse[j] + v * kWidth<V>, sizeof(V));
        right[v] -= factor * earlier;
      }
    }
    if (!(pivot > 0) || !std::isfinite(pivot)) return false;
    reciprocal[k] = 1 / pivot;
    const double scale = std::sqrt(reciprocal[k]);
#pragma GCC unroll 12
    for (int v = Own; v < kVectors; ++v) std::memcpy(upper[k] + v * kWidth<V>, &left[v], sizeof(V));
#pragma GCC unroll 12
    for (int v = 0; v < kVectors; ++v) {
      const V entries = v <= Own ? right[std::min(v, Own)] : V{};
      std::memcpy(inverse[k] + v * kWidth<V>, &entries, sizeof(V));
      const V scaled = scale * entries;
      std::memcpy(row + v * kWidth<V>, &scaled, sizeof(V));
    }
  }
  if constexpr (Own + 1 < kVectors) return eliminate<V, Columns, Own + 1>(block, upper, inverse, reciprocal);
  return true;
}

template <typename V, int Columns>
[[gnu::always_inline]] inline bool invert_within(const Block& block) {
  alignas(64) double upper[Columns][Columns];
  alignas(64) double inverse[Columns][Columns];
  double reciprocal[Columns];
  return eliminate<V, Columns>(block, upper, inverse, reciprocal);
}

template <typename V>
[[gnu::always_inline]] inline bool invert_with(const Block& block) {
  if (block.rows <= 8) return invert_within<V, 8>(block);
  return block.rows <= 16 ? invert_within<V, 16>(block) : invert_within<V, kMaxSize>(block);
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

template <typename V, auto MultiplyPart, auto InvertSmall>
Kernels version(const char* name) {
  return {name, multiply_whole<V, MultiplyPart>, invert_any<multiply_whole<V, MultiplyPart>, InvertSmall>,
          MultiplyPart};
}

void multiply_portable(const Block& c, Mode mode, const Block& a, const Block& b, Pattern pattern) {
  multiply_with<Lanes2>(c, mode, a, b, pattern);
}
bool invert_portable(const Block& block) { return invert_with<Lanes2>(block); }

#if defined(__x86_64__)
[[gnu::target("avx2,fma")]] void multiply_avx2(const Block& c, Mode mode, const Block& a, const Block& b,
                                               Pattern pattern) {
  multiply_with<Lanes4>(c, mode, a, b, pattern);
}
[[gnu::target("avx2,fma")]] bool invert_avx2(const Block& block) { return invert_with<Lanes4>(block); }

[[gnu::target("avx512f,fma")]] void multiply_avx512(const Block& c, Mode mode, const Block& a, const Block& b,
                                                    Pattern pattern) {
  multiply_with<Lanes8>(c, mode, a, b, pattern);
}
[[gnu::target("avx512f,fma")]] bool invert_avx512(const Block& block) { return invert_with<Lanes8>(block); }
#endif

}  // namespace

const std::vector<Kernels>& available() {
  static const std::vector<Kernels> versions = [] {
    std::vector<Kernels> found{version<Lanes2, multiply_portable, invert_portable>("portable")};
#if defined(__x86_64__)
    __builtin_cpu_init();
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
      found.push_back(version<Lanes4, multiply_avx2, invert_avx2>("avx2"));
      if (__builtin_cpu_supports("avx512f"))
        found.push_back(version<Lanes8, multiply_avx512, invert_avx512>("avx512"));
    }
#endif
    return found;
  }();
  return versions;
}

}  // namespace imu_batch::kernels

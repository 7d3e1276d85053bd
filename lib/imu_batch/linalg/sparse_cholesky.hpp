#pragma once

#include <memory>
#include <vector>

#include "imu_batch/geometry/types.hpp"

namespace imu_batch {

/// A sparse, positive definite matrix A = P^T L L^T P. Eigen's simplicial Cholesky factorisation finds the
/// order P and the factor L. This class adds solves with many columns at once, and selected inversion.
///
///     SparseCholesky matrix(column_starts, rows);
///     if (!matrix.factorize(values)) return;
///     matrix.invert(values);  // Now the same entries of A^-1.
class SparseCholesky {
 public:
  using Columns = RowMatrix<Eigen::Dynamic, Eigen::Dynamic>;

  /// The pattern of A's lower triangle: column k has the `rows` from `column_starts[k]` on, in rising order.
  SparseCholesky(const std::vector<int>& column_starts, const std::vector<int>& rows);
  ~SparseCholesky();

  /// The multiplications that one factorisation takes. They follow from the pattern alone.
  [[nodiscard]] double work() const;
  /// There is a value for each entry of the pattern. False if A is not positive definite.
  [[nodiscard]] bool factorize(const std::vector<double>& values);

  [[nodiscard]] double log_determinant() const;
  /// Replaces x by L^-1 P x.
  void solve_forward(Columns& x) const;
  /// Replaces x by P^T L^-T x. Both solves together apply A^-1.
  void solve_backward(Columns& x) const;
  /// Writes the entries of A^-1 that lie within the pattern.
  void invert(std::vector<double>& values) const;

 private:
  class Solver;
  std::unique_ptr<Solver> solver_;
};

}  // namespace imu_batch

#include "imu_batch/linalg/sparse_cholesky.hpp"

#include <Eigen/SparseCholesky>
#include <array>

#include "imu_batch/linalg/workspace.hpp"
#include "imu_batch/support/interruption.hpp"

namespace imu_batch {
namespace {

using SparseMatrix = Eigen::SparseMatrix<double>;

/// Equation (48) of docs/internals/method.md: the entries of Z = (L L^T)^-1 within the pattern of L, from the
/// last column to the first. Neighbouring columns J that have the same rows R below them are done as one
/// dense block:
///
///     Y = L(R, J) L(J, J)^-1,    Z(R, J) = -Z(R, R) Y,    Z(J, J) = (L(J, J) L(J, J)^T)^-1 - Y^T Z(R, J).
///
/// Z(R, R) is known by then, because the factorisation has linked all rows of R with each other.
class SelectedInverse {
 public:
  explicit SelectedInverse(const SparseMatrix& factor)
      : starts_(factor.outerIndexPtr()),
        rows_(factor.innerIndexPtr()),
        factor_(factor.valuePtr()),
        inverse_(static_cast<std::size_t>(factor.nonZeros())) {
    for (auto end = static_cast<int>(factor.cols()); end > 0;) {
      check_interruption();
      int first = end - 1;
      while (first > 0 && length(first - 1) == length(first) + 1 && rows_[starts_[first - 1] + 1] == first)
        --first;
      invert_columns(first, end);
      end = first;
    }
  }

  [[nodiscard]] double at(int a, int b) const {
    const auto [column, row] = std::minmax(a, b);
    return inverse_[std::lower_bound(rows_ + starts_[column], rows_ + starts_[column + 1], row) - rows_];
  }

 private:
  [[nodiscard]] int length(int column) const { return starts_[column + 1] - starts_[column]; }

  Block cleared(int number, int rows, int columns) {
    const Block block = memory_.at(number).as(std::max(rows, 1), std::max(columns, 1));
    clear(block);
    return Block::over(block.data, rows, columns);
  }

  void gather(const int* rows, const Block& known) const {
    for (int a = 0; a < known.rows; ++a) {
      int entry = starts_[rows[a]];
      for (int b = a; b < known.rows; ++b) {
        while (rows_[entry] < rows[b]) ++entry;
        known(a, b) = inverse_[entry];
      }
    }
    mirror(known);
  }

  void invert_columns(int first, int end) {
    const int width = end - first;
    const int height = length(end - 1) - 1;
    const auto entry = [&](int row, int column) { return starts_[first + column] + row - column; };
    const Block root = cleared(0, width, width);
    const Block below = cleared(1, height, width);
    for (int row = 0; row < width; ++row) {
      root(row, row) = 1;
      for (int k = 0; k < row; ++k)
        as_matrix(root).row(row).head(k + 1) -= factor_[entry(row, k)] * as_matrix(root).row(k).head(k + 1);
      as_matrix(root).row(row) /= factor_[entry(row, row)];
    }
    const Block own = cleared(2, width, width);
    multiply(own, Mode::assign, root.transposed(), root);
    if (height > 0) {
      for (int column = 0; column < width; ++column) {
        for (int row = 0; row < height; ++row) below(row, column) = factor_[entry(width + row, column)];
      }
      const Block known = cleared(3, height, height);
      gather(rows_ + starts_[end - 1] + 1, known);
      const Block y = cleared(4, height, width);
      multiply(y, Mode::assign, below, root);
      multiply(below, Mode::assign_negative, known, y);
      multiply(own, Mode::subtract, y.transposed(), below);
    }
    for (int column = 0; column < width; ++column) {
      for (int row = column; row < width + height; ++row)
        inverse_[entry(row, column)] = row < width ? own(row, column) : below(row - width, column);
    }
  }

  const int* starts_;
  const int* rows_;
  const double* factor_;
  std::vector<double> inverse_;
  std::array<Workspace, 5> memory_;
};

}  // namespace

class SparseCholesky::Solver : public Eigen::SimplicialLLT<SparseMatrix> {
 public:
  /// Each column starts with its diagonal entry. The columns' lengths are known before the factorisation.
  [[nodiscard]] const SparseMatrix& factor() const { return m_matrix; }
  [[nodiscard]] int place_of(Eigen::Index row) const { return permutationP().indices()(row); }

  SparseMatrix lower;
};

SparseCholesky::SparseCholesky(const std::vector<int>& column_starts, const std::vector<int>& rows)
    : solver_(std::make_unique<Solver>()) {
  SparseMatrix& lower = solver_->lower;
  lower.resize(std::ssize(column_starts) - 1, std::ssize(column_starts) - 1);
  lower.resizeNonZeros(std::ssize(rows));
  std::copy(column_starts.begin(), column_starts.end(), lower.outerIndexPtr());
  std::copy(rows.begin(), rows.end(), lower.innerIndexPtr());
  std::fill_n(lower.valuePtr(), rows.size(), 0);
  solver_->analyzePattern(lower);
}

SparseCholesky::~SparseCholesky() = default;

double SparseCholesky::work() const {
  const int* const starts = solver_->factor().outerIndexPtr();
  double sum = 0;
  for (Eigen::Index k = 0; k < solver_->cols(); ++k) {
    const double length = starts[k + 1] - starts[k];
    sum += length * length / 2;
  }
  return sum;
}

bool SparseCholesky::factorize(const std::vector<double>& values) {
  std::copy(values.begin(), values.end(), solver_->lower.valuePtr());
  solver_->factorize(solver_->lower);
  return solver_->info() == Eigen::Success;
}

double SparseCholesky::log_determinant() const {
  const SparseMatrix& factor = solver_->factor();
  double sum = 0;
  for (Eigen::Index k = 0; k < factor.cols(); ++k)
    sum += 2 * std::log(SparseMatrix::InnerIterator(factor, k).value());
  return sum;
}

// Eigen's own solves take one column at a time, and so would read the factor once for each.
void SparseCholesky::solve_forward(Columns& x) const {
  Columns ordered(x.rows(), x.cols());
  for (Eigen::Index k = 0; k < x.rows(); ++k) ordered.row(solver_->place_of(k)) = x.row(k);
  for (Eigen::Index k = 0; k < x.rows(); ++k) {
    SparseMatrix::InnerIterator entry(solver_->factor(), k);
    x.row(k) = ordered.row(k) / entry.value();
    while (++entry) ordered.row(entry.row()) -= entry.value() * x.row(k);
  }
}

void SparseCholesky::solve_backward(Columns& x) const {
  Columns ordered(x.rows(), x.cols());
  for (Eigen::Index k = x.rows(); k-- > 0;) {
    SparseMatrix::InnerIterator entry(solver_->factor(), k);
    const double diagonal = entry.value();
    while (++entry) x.row(k) -= entry.value() * ordered.row(entry.row());
    ordered.row(k) = x.row(k) / diagonal;
  }
  for (Eigen::Index k = 0; k < x.rows(); ++k) x.row(k) = ordered.row(solver_->place_of(k));
}

void SparseCholesky::invert(std::vector<double>& values) const {
  const SelectedInverse inverse(solver_->factor());
  auto value = values.begin();
  for (Eigen::Index k = 0; k < solver_->cols(); ++k) {
    for (SparseMatrix::InnerIterator entry(solver_->lower, k); entry; ++entry)
      *value++ = inverse.at(solver_->place_of(entry.row()), solver_->place_of(k));
  }
}

}  // namespace imu_batch

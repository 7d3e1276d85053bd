#include "imu_batch/linalg/running_sum.hpp"

#include <stdexcept>

namespace imu_batch {

RunningSum::RunningSum(const Chain& chain, int size) : chain_(chain), size_(size), state_(chain.states()) {
  chain.require(Chain::Content::factor);
  if (chain.middle() + 1 != chain.states() || chain.has_loops())
    throw std::logic_error(
        "a running sum needs a chain without loops that was eliminated toward its last state");
  const int all = chain.size() + chain.globals() + size;
  joint_ = memory_[0].as(all, all);
  as_matrix(joint_).block(chain.size(), chain.size(), chain.globals(), chain.globals()) =
      chain.global_covariance();
}

Block RunningSum::eliminated(int columns) {
  const int entries = chain_.size();
  const int globals = chain_.globals();
  const Block product = memory_[1].as(entries, columns);
  clear(product);
  if (state_ != chain_.middle())
    multiply(product, Mode::add, chain_.coupling(state_), joint_.part(0, 0, entries, columns));
  if (globals > 0) {
    multiply(product, Mode::add, chain_.border(state_).part(0, 1, entries, globals),
             joint_.part(entries, 0, globals, columns));
  }
  return product;
}

/// Given the next state and the globals, x(i) = -L^-T (U x(i + 1) + W globals - unit noise), where L^-1, U
/// and W are the diagonal, the coupling and the border of the factor.
void RunningSum::move_back() {
  --state_;
  const int entries = chain_.size();
  const Block root = chain_.diagonal(state_);
  const Block with_others = memory_[2].as(entries, joint_.columns);
  multiply(with_others, Mode::assign_negative, root.transposed(), eliminated(joint_.columns),
           Pattern::upper_a);
  as_matrix(joint_).leftCols(entries) = as_matrix(with_others).transpose();

  const Block remainder = eliminated(entries);
  as_matrix(remainder) = as_matrix(root) - as_matrix(remainder);
  const Block own = memory_[3].as(entries, entries);
  multiply(own, Mode::assign, root.transposed(), remainder, Pattern::upper_a | Pattern::upper_c);
  mirror(own);
  as_matrix(joint_).topRows(entries) = as_matrix(with_others);
  as_matrix(joint_).topLeftCorner(entries, entries) = as_matrix(own);
}

void RunningSum::add(std::size_t state, const Eigen::MatrixXd& jacobian, const Eigen::MatrixXd& columns) {
  while (state_ > state) move_back();
  const auto rows = static_cast<int>(jacobian.rows());
  const int known = chain_.size() + chain_.globals();
  const Block left = memory_[3].as(rows, known);
  as_matrix(left) = jacobian;
  // The covariance of J [x; globals] with all entries.
  const Block with_all = memory_[4].as(rows, joint_.columns);
  multiply(with_all, Mode::assign, left, joint_.part(0, 0, known, joint_.columns));
  // The term's own covariance is added twice below, so it gets half.
  for (int a = 0; a < rows; ++a) {
    for (int b = 0; b < rows; ++b) {
      const double shared = as_matrix(with_all).row(a).head(known).dot(as_matrix(left).row(b));
      as_matrix(with_all).row(a).tail(size_) += shared / 2 * columns.row(b);
    }
  }
  const Block right = memory_[3].as(rows, size_);
  as_matrix(right) = columns;
  const Block term = memory_[5].as(size_, joint_.columns);
  multiply(term, Mode::assign, right.transposed(), with_all);
  as_matrix(joint_).bottomRows(size_) += as_matrix(term);
  as_matrix(joint_).rightCols(size_) += as_matrix(term).transpose();
}

}  // namespace imu_batch

#include "imu_batch/linalg/running_sum.hpp"

#include <stdexcept>

namespace imu_batch {

RunningSum::RunningSum(const Chain& chain, int size) : chain_(chain), state_(chain.states()) {
  chain.require(Chain::Content::factor);
  if (chain.middle() + 1 != chain.states() || chain.has_loops())
    throw std::logic_error(
        "a running sum needs a chain without loops that was eliminated toward its last state");
  const int border = 1 + chain.globals();
  own_ = kept_[0].as(chain.size(), chain.size());
  with_sum_ = kept_[1].as(chain.size(), size);
  by_globals_ = kept_[2].as(chain.size(), border);
  of_globals_ = kept_[3].as(border, border);
  globals_with_sum_ = kept_[4].as(border, size);
  of_sum_ = kept_[5].as(size, size);
  as_matrix(of_globals_).bottomRightCorner(chain.globals(), chain.globals()) = chain.global_covariance();
}

/// Given the next state and the globals, x(i) = -L^-T (U x(i + 1) + W globals - unit noise), where L^-1, U
/// and W are the diagonal, the coupling and the border of the factor. Below, K = L^-T U.
void RunningSum::move_back() {
  --state_;
  if (state_ > 0) {
    for (const Block& block :
         {chain_.diagonal(state_ - 1), chain_.coupling(state_ - 1), chain_.border(state_ - 1)})
      prefetch(block);
  }
  const Block root = chain_.diagonal(state_);
  const Block k_transposed = scratch_[0].as(root.rows, root.rows);
  if (state_ == chain_.middle())
    clear(k_transposed);
  else
    multiply(k_transposed, Mode::assign, chain_.coupling(state_).transposed(), root, Pattern::lower_b);
  const auto times_k = [&](const Block& block) {
    const Block product = scratch_[1].as(block.rows, block.columns);
    multiply(product, Mode::assign_negative, k_transposed.transposed(), block);
    return product;
  };
  copy(times_k(with_sum_), with_sum_);
  copy(times_k(by_globals_), by_globals_);
  multiply(by_globals_, Mode::subtract, root.transposed(), chain_.border(state_), Pattern::upper_a);
  const Block with_next = times_k(own_);
  multiply(own_, Mode::assign, root.transposed(), root, Pattern::upper_a | Pattern::upper_c);
  multiply(own_, Mode::subtract, with_next, k_transposed, Pattern::upper_c);
  mirror(own_);
}

/// The new term is t = J [x; globals] = A u + B globals, and the sum gains D^T t.
void RunningSum::add(std::size_t state, const Eigen::MatrixXd& jacobian, const Eigen::MatrixXd& columns) {
  while (state_ > state) move_back();
  const auto rows = static_cast<int>(jacobian.rows());
  const auto filled = [&](Workspace& memory, int width, const auto& entries) {
    const Block block = memory.as(rows, width);
    clear(block);
    as_matrix(block).rightCols(entries.cols()) = entries;
    return block;
  };
  const auto product = [&](Workspace& memory, const Block& left, const Block& right) {
    const Block block = memory.as(rows, right.columns);
    multiply(block, Mode::assign, left, right);
    return block;
  };
  const Block a = filled(scratch_[0], own_.columns, jacobian.leftCols(chain_.size()));
  const Block b = filled(scratch_[1], of_globals_.columns, jacobian.rightCols(chain_.globals()));
  const Block d = filled(scratch_[2], of_sum_.columns, columns);
  multiply(b, Mode::add, a, by_globals_, Pattern::full);
  const Block with_state = product(scratch_[3], a, own_);
  const Block with_globals = product(scratch_[4], b, of_globals_);
  const Block with_sum = product(scratch_[5], a, with_sum_);
  multiply(with_sum, Mode::add, b, globals_with_sum_, Pattern::full);
  // The term's own covariance is added twice below, so it gets half.
  for (int i = 0; i < rows; ++i) {
    for (int j = 0; j < rows; ++j) {
      const double shared = as_matrix(with_state).row(i).dot(as_matrix(a).row(j)) +
                            as_matrix(with_globals).row(i).dot(as_matrix(b).row(j));
      as_matrix(with_sum).row(i) += shared / 2 * as_matrix(d).row(j);
    }
  }
  multiply(of_sum_, Mode::add, d.transposed(), with_sum, Pattern::full);
  multiply(of_sum_, Mode::add, with_sum.transposed(), d, Pattern::full);
  multiply(with_sum_, Mode::add, with_state.transposed(), d, Pattern::full);
  multiply(globals_with_sum_, Mode::add, with_globals.transposed(), d, Pattern::full);
}

}  // namespace imu_batch

#include "imu_batch/solver/marginals.hpp"

namespace imu_batch {

void project_covariance(const JacobianFactor& factor, const Covariance& covariance, const Block& result) {
  const int rows = factor.rows();
  const int columns = factor.by_state.columns;
  const int globals = factor.globals();
  const Block by_globals = factor.border.part(0, 1, rows, globals);
  const Pattern of_next = factor.next_transposed == Pattern::upper_a ? Pattern::lower_a : Pattern::full;
  thread_local Workspace product_memory;
  thread_local Workspace transposed_memory;

  // Sums the upper triangle of blocks, with half of those on the diagonal; the transpose is the rest.
  clear(result);
  const auto add = [&](const Block& product, const Block& jacobian) {
    const Block transposed = transposed_memory.as(jacobian.columns, rows);
    transpose(jacobian, transposed);
    multiply(result, Mode::add, product, transposed, Pattern::full);
  };
  const auto halve = [](const Block& block) {
    Eigen::VectorXd::Map(block.data, block.rows * block.row_step) *= 0.5;
  };
  const auto add_state = [&](std::size_t state, const Block& jacobian, bool with_next) {
    const Block product = product_memory.as(rows, columns);
    multiply(product, Mode::assign, jacobian, factor.within(covariance.of_state(state)),
             state == factor.state ? Pattern::full : of_next);
    halve(product);
    if (with_next && factor.loop_end) {
      as_matrix(product) +=
          as_matrix(factor.by_next).lazyProduct(covariance.across_loop(state, factor.next()));
    } else if (with_next) {
      multiply(product, Mode::add, factor.by_next, factor.within(covariance.next_with_state(state)), of_next);
    }
    if (globals > 0) {
      multiply(product, Mode::add, by_globals,
               covariance.globals_with_state(state).part(0, factor.first_entry, globals, columns));
    }
    add(product, jacobian);
  };
  add_state(factor.state, factor.by_state, factor.is_between());
  if (factor.is_between()) add_state(factor.next(), factor.by_next, false);
  if (globals > 0) {
    const Block product = product_memory.as(rows, globals);
    multiply(product, Mode::assign, by_globals, covariance.of_globals_padded().part(0, 0, globals, globals));
    halve(product);
    add(product, by_globals);
  }
  for (int a = 0; a < rows; ++a) {
    for (int b = 0; b <= a; ++b) result(a, b) = result(b, a) = result(a, b) + result(b, a);
  }
}

}  // namespace imu_batch

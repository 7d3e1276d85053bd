#include "imu_batch/linalg/chain.hpp"
#include "support/checks.hpp"

namespace imu_batch {
namespace {

using Pairs = std::vector<std::pair<int, int>>;

/// Random factors between neighbours and across loops, as a dense system.
class LoopedSystem {
 public:
  LoopedSystem(int states, int size, int globals, const Pairs& pairs, Random& random)
      : states_(states), size_(size), globals_(globals) {
    hessian = MatrixXd::Identity(at(states) + globals, at(states) + globals);
    for (int i = 0; i + 1 < states; ++i) add_factor(i, i + 1, size, random);
    for (const auto& [from, to] : pairs) {
      loops_.push_back({static_cast<std::size_t>(from), static_cast<std::size_t>(to),
                        add_factor(from, to, Chain::kLoopEntries, random)});
    }
    gradient = random_matrix(random, static_cast<int>(hessian.rows()), 1);
  }

  [[nodiscard]] Eigen::Index at(int state) const { return static_cast<Eigen::Index>(state) * size_; }

  [[nodiscard]] bool factorize(Chain& chain) const {
    MatrixXd side(hessian.rows(), 1 + globals_);
    side << gradient, hessian.rightCols(globals_);
    chain.resize(states_, size_, globals_);
    for (int i = 0; i < states_; ++i) {
      write(chain.diagonal(i), hessian.block(at(i), at(i), size_, size_));
      if (i + 1 < states_) write(chain.coupling(i), hessian.block(at(i), at(i + 1), size_, size_));
      write(chain.border(i), side.middleRows(at(i), size_));
    }
    for (const Chain::Loop& loop : loops_) {
      if (loop.to == loop.from + 1) as_matrix<6, 6>(chain.coupling(loop.from)) -= loop.hessian.transpose();
    }
    write(chain.corner(), side.bottomRows(1 + globals_));
    return chain.factorize(loops_);
  }

  static void write(const Block& block, const MatrixXd& values) {
    clear(block);
    as_matrix(block) = values;
  }

  MatrixXd hessian;
  VectorXd gradient;

 private:
  /// Returns its block (to, from).
  MatrixXd add_factor(int from, int to, int entries, Random& random) {
    std::vector<Eigen::Index> touched;
    for (const auto& [first, count] :
         {std::pair(at(from), entries), {at(to), entries}, {at(states_), globals_}}) {
      for (int k = 0; k < count; ++k) touched.push_back(first + k);
    }
    const MatrixXd jacobian = random_matrix(random, entries, static_cast<int>(touched.size()));
    const MatrixXd product = jacobian.transpose() * jacobian;
    hessian(touched, touched) += product;
    return product.block(entries, 0, entries, entries);
  }

  int states_;
  int size_;
  int globals_;
  std::vector<Chain::Loop> loops_;
};

void expect_dense_results(int states, int size, int globals, const Pairs& pairs, Chain& chain) {
  Random random(31);
  const LoopedSystem system(states, size, globals, pairs, random);
  ASSERT_TRUE(system.factorize(chain));
  const Eigen::LLT<MatrixXd> dense(system.hessian);
  const MatrixXd inverse = dense.solve(MatrixXd::Identity(dense.rows(), dense.rows()));

  const Chain::Step step = chain.step();
  VectorXd found(inverse.rows());
  found << step.states.reshaped(), step.globals;
  EXPECT_TRUE(near(found, -inverse * system.gradient, 1e-10));
  EXPECT_NEAR(chain.decrement(), system.gradient.dot(inverse * system.gradient), 1e-9);
  EXPECT_NEAR(chain.log_determinant(), 2 * dense.matrixLLT().diagonal().array().log().sum(), 1e-8);

  const MatrixXd right = random_matrix(random, static_cast<int>(inverse.rows()), 11);
  BlockArray by_state;
  by_state.resize(states, size, 11);
  for (int i = 0; i < states; ++i) LoopedSystem::write(by_state[i], right.middleRows(system.at(i), size));
  EXPECT_TRUE(near(chain.inverse_form(by_state, right.bottomRows(globals)),
                   right.transpose() * inverse * right, 1e-9));

  chain.invert();
  const auto block = [&](int a, int b, int width) {
    return inverse.block(system.at(a), system.at(b), width, width);
  };
  for (int i = 0; i < states; ++i) {
    EXPECT_TRUE(near(as_matrix(chain.diagonal(i)), block(i, i, size), 1e-11)) << i;
    EXPECT_TRUE(i == 0 || near(as_matrix(chain.coupling(i - 1)), block(i, i - 1, size), 1e-11)) << i;
    EXPECT_TRUE(globals == 0 || near(as_matrix(chain.global_covariance(i)),
                                     inverse.block(system.at(states), system.at(i), globals, size), 1e-11));
  }
  for (const auto& [from, to] : pairs)
    EXPECT_TRUE(near(chain.loop_covariance(from, to), block(to, from, Chain::kLoopEntries), 1e-11));
}

TEST(ChainWithLoops, MatchesTheDenseSolveAndInverse) {
  // Loops from the first state and to the last, that cross, that repeat, and between neighbours.
  const Pairs pairs{{0, 9}, {2, 13}, {2, 13}, {5, 6}, {6, 12}, {9, 12}};
  Chain chain;
  for (const auto& [size, globals] : {std::pair(15, 0), {15, 4}, {21, 17}, {6, 8}})
    expect_dense_results(14, size, globals, pairs, chain);
  expect_dense_results(14, 6, 8, {{1, 7}}, chain);
  expect_dense_results(14, 6, 8, {}, chain);
}

TEST(ChainWithLoops, SplitsALongStretchWithoutLoops) {
  Chain chain;
  expect_dense_results(135, 6, 2, {{1, 133}}, chain);
}

TEST(ChainWithLoops, RefusesWhatOnlyAChainCanDo) {
  Random random(2);
  LoopedSystem system(6, 6, 0, {{0, 4}}, random);
  Chain chain;
  ASSERT_TRUE(system.factorize(chain));
  EXPECT_THROW(static_cast<void>(chain.carry(MatrixXd::Identity(6, 6), 1, 2)), std::logic_error);
  for (const int state : {2, 4}) {
    LoopedSystem indefinite = system;
    indefinite.hessian(system.at(state), system.at(state)) = -1;
    EXPECT_FALSE(indefinite.factorize(chain));
  }
}

}  // namespace
}  // namespace imu_batch

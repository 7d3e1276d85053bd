#include "imu_batch/linalg/chain.hpp"

#include "imu_batch/linalg/workspace.hpp"
#include "support/checks.hpp"

namespace imu_batch {
namespace {

/// Three rounds of the factorisation of large blocks, the last of them partial.
constexpr int kLargest = 2 * kernels::kMaxSize + 11;

void fill(const Block& block, const MatrixXd& values) {
  clear(block);
  as_matrix(block) = values;
}

TEST(Kernels, EveryVersionMultipliesAsEigenDoes) {
  Random random(6);
  for (int trial = 0; trial < 300; ++trial) {
    const auto size = [&] { return static_cast<int>(random.uniform(1, kLargest + 1)); };
    const MatrixXd a = random_matrix(random, size(), size());
    const MatrixXd b = random_matrix(random, static_cast<int>(a.rows()), size());
    const MatrixXd c = random_matrix(random, static_cast<int>(a.cols()), static_cast<int>(b.cols()));
    const MatrixXd product = a.transpose() * b;
    const std::array<MatrixXd, 4> expected{product, c + product, c - product, -product};
    for (const kernels::Kernels& version : kernels::available()) {
      std::array<Workspace, 3> workspaces;
      const auto place = [](Workspace& workspace, const MatrixXd& values) {
        const Block block = workspace.as(static_cast<int>(values.rows()), static_cast<int>(values.cols()));
        fill(block, values);
        return block;
      };
      const Block result = place(workspaces[0], c);
      version.multiply(result, static_cast<Mode>(trial % 4), place(workspaces[1], a).transposed(),
                       place(workspaces[2], b));
      EXPECT_TRUE(near(as_matrix(result), expected.at(trial % 4), 1e-13)) << version.name;
    }
  }
}

TEST(Kernels, EveryVersionInvertsACholeskyFactor) {
  Random random(7);
  for (int size = 1; size <= kLargest; ++size) {
    const MatrixXd matrix = random_covariance(random, size, 1);
    for (const kernels::Kernels& version : kernels::available()) {
      Workspace workspace;
      const Block block = workspace.as(size, size);
      fill(block, matrix);
      ASSERT_TRUE(version.invert_cholesky(block));
      EXPECT_TRUE(near(as_matrix(block), matrix.llt().matrixL().solve(MatrixXd::Identity(size, size)), 1e-11))
          << version.name;
      fill(block, matrix);
      block(size - 1, size - 1) = -1;
      EXPECT_FALSE(version.invert_cholesky(block));
    }
  }
}

TEST(Chain, MatchesTheDenseSolveAndInverse) {
  Random random(8);
  constexpr int kStates = 5;
  for (const auto& [size, globals] : {std::pair(15, 0), {15, 4}, {21, 10}, {16, 16}, {39, 3}, {27, 70}}) {
    const int border = kStates * size;
    const auto at = [size = size](int i) { return static_cast<Eigen::Index>(i) * size; };
    MatrixXd hessian = MatrixXd::Identity(border + globals, border + globals);
    for (int i = 0; i + 1 < kStates; ++i) {
      MatrixXd jacobian = MatrixXd::Zero(size, hessian.cols());
      jacobian.middleCols(at(i), at(2)) = random_matrix(random, size, 2 * size);
      jacobian.rightCols(globals) = random_matrix(random, size, globals);
      hessian += jacobian.transpose() * jacobian;
    }
    const VectorXd gradient = random_matrix(random, border + globals, 1);
    MatrixXd side(hessian.rows(), 1 + globals);
    side << gradient, hessian.rightCols(globals);

    Chain chain;
    chain.resize(kStates, size, globals);
    for (int i = 0; i < kStates; ++i) {
      fill(chain.diagonal(i), hessian.block(at(i), at(i), size, size));
      if (i + 1 < kStates) fill(chain.coupling(i), hessian.block(at(i), at(i + 1), size, size));
      fill(chain.border(i), side.middleRows(at(i), size));
    }
    fill(chain.corner(), side.bottomRows(1 + globals));
    ASSERT_TRUE(chain.factorize());

    const MatrixXd inverse = hessian.inverse();
    const Chain::Step step = chain.step();
    VectorXd found(hessian.rows());
    found << step.states.reshaped(), step.globals;
    EXPECT_TRUE(near(found, -inverse * gradient, 1e-11));
    EXPECT_NEAR(chain.decrement(), gradient.dot(inverse * gradient), 1e-10);
    EXPECT_LE(chain.largest_decrement(), chain.decrement());
    EXPECT_GE(chain.largest_decrement(), chain.decrement() / static_cast<double>(chain.states() + 1));
    const MatrixXd right = random_matrix(random, border + globals, 26);
    BlockArray right_by_state;
    right_by_state.resize(kStates, size, 26);
    for (int i = 0; i < kStates; ++i) fill(right_by_state[i], right.middleRows(at(i), size));
    EXPECT_TRUE(near(chain.inverse_form(right_by_state, right.bottomRows(globals)),
                     right.transpose() * inverse * right, 1e-10));

    // What is carried from state 1 to state 4 has the covariances of the rows themselves.
    const MatrixXd rows = random_matrix(random, 6, 9);
    const Chain::Carried carried = chain.carry(rows, 1, 4);
    MatrixXd by_last(6, size + globals);
    by_last << carried.by_state, carried.by_globals;
    const MatrixXd last = inverse.bottomRightCorner(size + globals, size + globals);
    EXPECT_TRUE(near(by_last * last, rows * inverse.block(at(1), at(4), 9, size + globals), 1e-12));
    EXPECT_TRUE(near(by_last * last * by_last.transpose() + carried.noise,
                     rows * inverse.block(at(1), at(1), 9, 9) * rows.transpose(), 1e-11));
    chain.invert();
    for (int i = 0; i < kStates; ++i) {
      EXPECT_TRUE(near(as_matrix(chain.diagonal(i)), inverse.block(at(i), at(i), size, size), 1e-12));
      if (i > 0) {
        EXPECT_TRUE(
            near(as_matrix(chain.coupling(i - 1)), inverse.block(at(i), at(i - 1), size, size), 1e-12));
      }
      if (globals > 0) {
        EXPECT_TRUE(
            near(as_matrix(chain.global_covariance(i)), inverse.block(border, at(i), globals, size), 1e-12));
      }
    }
  }
}

TEST(Chain, RefusesToReadOneContentAsAnother) {
  Chain chain;
  chain.resize(1, 2, 0);
  fill(chain.diagonal(0), 4 * MatrixXd::Identity(2, 2));
  clear(chain.border(0));
  clear(chain.corner());
  EXPECT_THROW(chain.invert(), std::logic_error);
  ASSERT_TRUE(chain.factorize());
  chain.invert();
  EXPECT_EQ(chain.content(), Chain::Content::covariance);
  EXPECT_THROW(chain.invert(), std::logic_error);
  EXPECT_THROW(static_cast<void>(chain.step()), std::logic_error);
  EXPECT_EQ(chain.diagonal(0)(1, 1), 0.25);
}

}  // namespace
}  // namespace imu_batch

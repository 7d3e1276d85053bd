#include "imu_batch/linalg/chain.hpp"

#include <numeric>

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

Block place(Workspace& workspace, const MatrixXd& values) {
  const Block block = workspace.as(static_cast<int>(values.rows()), static_cast<int>(values.cols()));
  fill(block, values);
  return block;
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
      const Block result = place(workspaces[0], c);
      version.multiply(result, static_cast<Mode>(trial % 4), place(workspaces[1], a).transposed(),
                       place(workspaces[2], b));
      EXPECT_TRUE(near(as_matrix(result), expected.at(trial % 4), 1e-13)) << version.name;
    }
  }
}

TEST(Kernels, EveryVersionLeavesOutOnlyWhatThePatternAllows) {
  Random random(9);
  for (int trial = 0; trial < 200; ++trial) {
    const auto size = [&] { return static_cast<int>(random.uniform(1, kLargest + 1)); };
    const auto pattern = static_cast<Pattern>(trial % 16);
    const int inner = size();
    const int rows = pattern == Pattern::lower_b ? size() : inner;
    const int columns = pattern < Pattern::lower_b ? size() : inner;
    MatrixXd a = random_matrix(random, rows, inner);
    MatrixXd b = random_matrix(random, inner, columns);
    for (int row = 0; row < rows; ++row) {
      if (has(pattern, Pattern::lower_a)) a.row(row).tail(std::max(inner - row / 3 * 3 - 3, 0)).setZero();
      if (has(pattern, Pattern::upper_a)) a.row(row).head(row / 3 * 3).setZero();
    }
    if (has(pattern, Pattern::lower_b)) b.triangularView<Eigen::StrictlyUpper>().setZero();
    const MatrixXd c = random_matrix(random, rows, columns);
    for (const kernels::Kernels& version : kernels::available()) {
      std::array<Workspace, 3> workspaces;
      const Block result = place(workspaces[0], c);
      version.multiply_part(result, Mode::subtract, place(workspaces[1], a), place(workspaces[2], b),
                            pattern);
      MatrixXd error = as_matrix(result) - (c - a * b);
      if (has(pattern, Pattern::upper_c)) error.triangularView<Eigen::StrictlyLower>().setZero();
      EXPECT_LT(error.cwiseAbs().maxCoeff(), 1e-13) << version.name << ", trial " << trial;
      if (pattern != Pattern::lower_a) continue;
      const Block both = place(workspaces[2], b);
      version.multiply_part(both, Mode::assign, place(workspaces[1], a), both, pattern);
      EXPECT_TRUE(near(as_matrix(both), a * b, 1e-13)) << version.name;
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
      fill(block, matrix.triangularView<Eigen::Upper>());
      ASSERT_TRUE(version.invert_cholesky(block));
      EXPECT_TRUE(near(as_matrix(block), matrix.llt().matrixL().solve(MatrixXd::Identity(size, size)), 1e-11))
          << version.name;
      fill(block, matrix);
      block(size - 1, size - 1) = -1;
      EXPECT_FALSE(version.invert_cholesky(block));
    }
  }
}

constexpr int kStates = 5;

class ChainWithMiddle : public testing::TestWithParam<int> {};
INSTANTIATE_TEST_SUITE_P(Each, ChainWithMiddle, testing::Range(0, kStates));

TEST_P(ChainWithMiddle, MatchesTheDenseSolveAndInverse) {
  Random random(8);
  const int middle = GetParam();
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
    chain.meet_at(middle);
    for (int i = 0; i < kStates; ++i) {
      fill(chain.diagonal(i), hessian.block(at(i), at(i), size, size));
      if (i != middle)
        fill(chain.inward_coupling(i), hessian.block(at(i), at(i < middle ? i + 1 : i - 1), size, size));
      fill(chain.border(i), side.middleRows(at(i), size));
    }
    fill(chain.corner(), side.bottomRows(1 + globals));
    for (const Chain::End end : {Chain::kLast, Chain::kFirst}) {
      ASSERT_TRUE(chain.eliminate_from(end, chain.length_from(end) / 2));
      ASSERT_TRUE(chain.eliminate_from(end, chain.length_from(end)));
    }
    ASSERT_TRUE(chain.eliminate_middle() && chain.finish());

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

    // What is carried to the middle has the covariances of the rows themselves.
    const MatrixXd rows = random_matrix(random, 6, 9);
    std::vector<Eigen::Index> reached(size + globals);
    std::iota(reached.begin(), reached.begin() + size, at(middle));
    std::iota(reached.begin() + size, reached.end(), border);
    for (const int from : {1, kStates - 1}) {
      const Chain::Carried carried = chain.carry(rows, from, middle);
      MatrixXd map(6, size + globals);
      map << carried.by_state, carried.by_globals;
      const MatrixXd there = inverse(reached, reached);
      EXPECT_TRUE(near(map * there, rows * inverse(Eigen::seqN(at(from), 9), reached), 1e-12));
      EXPECT_TRUE(near(map * there * map.transpose() + carried.noise,
                       rows * inverse.block(at(from), at(from), 9, 9) * rows.transpose(), 1e-11));
    }
    EXPECT_THROW(static_cast<void>(chain.carry(rows, middle, (middle + 1) % kStates)), std::logic_error);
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

/// Its Hessian has random entries, and a diagonal that is large enough to make it positive definite.
Chain factorised_chain(std::size_t states, int size, int globals, std::size_t middle) {
  Random random(9);
  Chain chain;
  chain.resize(states, size, globals);
  chain.meet_at(middle);
  for (std::size_t i = 0; i < states; ++i) {
    fill(chain.diagonal(i), random_matrix(random, size, size) + 50 * MatrixXd::Identity(size, size));
    fill(chain.coupling(i), random_matrix(random, size, size));
    fill(chain.border(i), random_matrix(random, size, 1 + globals));
  }
  fill(chain.corner(), 1e4 * MatrixXd::Identity(1 + globals, 1 + globals));
  for (const Chain::End end : {Chain::kFirst, Chain::kLast})
    EXPECT_TRUE(chain.eliminate_from(end, chain.length_from(end)));
  EXPECT_TRUE(chain.eliminate_middle() && chain.finish());
  return chain;
}

TEST(Chain, InvertsByChunksToTheSameBitsAsInPlace) {
  constexpr std::size_t kChunk = kStatesPerChunk;
  using Shape = std::pair<std::size_t, std::size_t>;
  for (const auto& [states, middle] : {Shape{1, 0},
                                       {5, 2},
                                       {kChunk + 1, kChunk},
                                       {4 * kChunk, 2 * kChunk},
                                       {4 * kChunk + 1, 2 * kChunk - 1},
                                       {9 * kChunk + 7, 0},
                                       {9 * kChunk + 7, 400}}) {
    const Chain factor = factorised_chain(states, 18, 5, middle);
    Chain whole = factorised_chain(states, 18, 5, middle);
    whole.invert();
    std::vector<int> visits(states);
    factor.invert_by_chunks([&](Chunk chunk, const std::shared_ptr<const Chain>& part) {
      for (std::size_t i = chunk.begin; i < std::min(chunk.end + 1, whole.states()); ++i) {
        const std::size_t own = i - chunk.begin;
        EXPECT_EQ(as_matrix(part->diagonal(own)), as_matrix(whole.diagonal(i))) << i;
        EXPECT_EQ(as_matrix(part->global_covariance(own)), as_matrix(whole.global_covariance(i))) << i;
        if (own > 0) {
          EXPECT_EQ(as_matrix(part->coupling(own - 1)), as_matrix(whole.coupling(i - 1))) << i;
        }
        if (i < chunk.end) ++visits[i];
      }
    });
    EXPECT_EQ(visits, std::vector(states, 1));
    EXPECT_EQ(factor.content(), Chain::Content::factor);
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

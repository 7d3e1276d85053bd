#include "imu_batch/solver/step_scores.hpp"

#include "imu_batch/solver/lookahead.hpp"
#include "imu_batch/support/in_order.hpp"

namespace imu_batch {
namespace {

/// One factor's part of the sums. It has the columns D, the Jacobian J and the residual r.
struct StepTerm {
  std::size_t index;
  std::size_t state;
  Eigen::MatrixXd columns;
  Eigen::MatrixXd jacobian;
  BlockScore score;  ///< D^T r and D^T D at first, and then the score of a step from this factor on.
};

StepTerm term_of(const JacobianFactor& factor, const Eigen::MatrixXd& all_columns,
                 const Factorization& factorization) {
  const int rows = factor.rows() - factor.empty_rows;
  Eigen::MatrixXd columns = all_columns.bottomRows(rows);
  const auto border = as_matrix(factor.border).bottomRows(rows);
  Eigen::MatrixXd jacobian =
      Eigen::MatrixXd::Zero(rows, factorization.state_size() + factorization.globals());
  jacobian.middleCols(factor.first_entry, factor.by_state.columns) =
      as_matrix(factor.by_state).bottomRows(rows);
  jacobian.middleCols(factorization.state_size(), factor.globals()) = border.rightCols(factor.globals());
  BlockScore score{columns.transpose().lazyProduct(border.col(0)), columns.transpose().lazyProduct(columns)};
  return {factor.index, factor.state, std::move(columns), std::move(jacobian), std::move(score)};
}

}  // namespace

void score_steps(const FactorGraph& graph, const Variables& values, const Factorization& factorization,
                 const FactorSet& set, int size, const FurtherColumns& columns_of,
                 const std::function<void(std::size_t, const BlockScore&)>& use) {
  const Lookahead ahead(graph, values, factorization);
  RunningSum absorbed = factorization.running_sum(size);
  BlockScore sums{Eigen::VectorXd::Zero(size), Eigen::MatrixXd::Zero(size, size)};
  // Only the running sum needs its order. Beside it, the other threads linearise the chunks ahead of it, and
  // pass on the scores of the batch before.
  constexpr std::size_t kChunksPerBatch = 8;
  std::array<std::vector<StepTerm>, kChunksPerBatch> chunks;
  const std::size_t states = graph.stamps.size();
  constexpr std::size_t kBatch = kChunksPerBatch * kStatesPerChunk;
  for (std::size_t done = 0; done < states + kBatch; done += kBatch) {
    const auto prepare = [&](Chunk one) {
      std::vector<StepTerm>& terms = chunks.at(one.index);
      for (const StepTerm& term : terms) use(term.index, term.score);
      terms.clear();
      const std::size_t end = states - std::min(states, done + one.index * kStatesPerChunk);
      if (end == 0) return;
      ahead.set_for(set).linearize(graph, values, {0, end - std::min(end, kStatesPerChunk), end},
                                   [&](const JacobianFactor& factor) {
                                     terms.push_back(term_of(factor, columns_of(factor), factorization));
                                   });
    };
    for_each_chunk_then(kChunksPerBatch, 1, prepare, [&](std::size_t index) {
      for (std::size_t k = chunks.at(index).size(); k-- > 0;) {
        StepTerm& term = chunks.at(index)[k];
        absorbed.add(term.state, term.jacobian, term.columns);
        sums.gradient += term.score.gradient;
        sums.information += term.score.information;
        term.score.gradient = sums.gradient;
        term.score.information = sums.information - absorbed.covariance();
      }
    });
  }
}

}  // namespace imu_batch

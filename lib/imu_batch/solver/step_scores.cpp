#include "imu_batch/solver/step_scores.hpp"

#include "imu_batch/solver/lookahead.hpp"
#include "imu_batch/support/interruption.hpp"

namespace imu_batch {
namespace {

/// One factor's part of the sums. It has the columns D, the Jacobian J and the residual r.
struct StepTerm {
  std::size_t index;
  std::size_t state;
  Eigen::MatrixXd columns;
  Eigen::MatrixXd shared;    ///< J^T D
  Eigen::VectorXd gradient;  ///< D^T r
};

StepTerm term_of(const JacobianFactor& factor, Eigen::MatrixXd columns, const Factorization& factorization) {
  Eigen::MatrixXd shared =
      Eigen::MatrixXd::Zero(factorization.state_size() + factorization.globals(), columns.cols());
  shared.middleRows(factor.first_entry, factor.by_state.columns) =
      as_matrix(factor.by_state).transpose().lazyProduct(columns);
  shared.middleRows(factorization.state_size(), factor.globals()) =
      as_matrix(factor.border).rightCols(factor.globals()).transpose().lazyProduct(columns);
  Eigen::VectorXd gradient = columns.transpose().lazyProduct(as_matrix(factor.border).col(0));
  return {factor.index, factor.state, std::move(columns), std::move(shared), std::move(gradient)};
}

}  // namespace

void score_steps(const FactorGraph& graph, const Variables& values, const Factorization& factorization,
                 const FactorSet& set, int size, const FurtherColumns& columns_of,
                 const std::function<void(std::size_t, const BlockScore&)>& use) {
  constexpr std::size_t kStatesAtOnce = 256;
  const Lookahead ahead(graph, values, factorization);
  RunningSum absorbed = factorization.running_sum(size);
  Eigen::MatrixXd squares = Eigen::MatrixXd::Zero(size, size);
  BlockScore score{Eigen::VectorXd::Zero(size), squares};
  std::vector<StepTerm> terms;
  for (std::size_t end = graph.stamps.size(); end > 0; end -= std::min(end, kStatesAtOnce)) {
    check_interruption();
    ahead.set_for(set).linearize(graph, values, {0, end - std::min(end, kStatesAtOnce), end},
                                 [&](const JacobianFactor& factor) {
                                   terms.push_back(term_of(factor, columns_of(factor), factorization));
                                 });
    for (; !terms.empty(); terms.pop_back()) {
      const StepTerm& term = terms.back();
      absorbed.add(term.state, term.shared);
      squares += term.columns.transpose().lazyProduct(term.columns);
      score.gradient += term.gradient;
      score.information = squares - absorbed.covariance();
      use(term.index, score);
    }
  }
}

}  // namespace imu_batch

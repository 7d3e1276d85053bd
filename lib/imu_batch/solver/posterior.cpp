#include "imu_batch/solver/posterior.hpp"

#include <algorithm>
#include <limits>
#include "imu_batch/linalg/workspace.hpp"

namespace imu_batch {

double Factorization::log_determinant() const {
  // The chain holds the inverse of each state's Cholesky factor, and the covariance of the globals.
  const auto log_diagonal = [](const Block& root) {
    return as_matrix(root).diagonal().array().abs().log().sum();
  };
  double sum = 0;
  for (std::size_t i = 0; i < states(); ++i) sum -= log_diagonal(chain_->diagonal(i));
  Workspace memory;
  const Block root = memory.as(globals(), globals());
  as_matrix(root) = global_covariance();
  if (!kernels::fastest().invert_cholesky(root)) return std::numeric_limits<double>::infinity();
  return 2 * (sum + log_diagonal(root));
}

std::shared_ptr<Chain> ChainPool::take() {
  ++assemblies_;
  const auto unused =
      std::find_if(chains_.begin(), chains_.end(), [](const auto& chain) { return chain.use_count() == 1; });
  return unused != chains_.end() ? *unused : chains_.emplace_back(std::make_shared<Chain>());
}

}  // namespace imu_batch

#include "imu_batch/solver/posterior.hpp"

#include <algorithm>

namespace imu_batch {

Covariance Factorization::inverted(ChainPool& pool) const {
  const std::shared_ptr<Chain> inverse = pool.take();
  inverse->invert_from(*chain_);
  return Covariance(inverse);
}

std::shared_ptr<Chain> ChainPool::take() {
  const auto unused =
      std::find_if(chains_.begin(), chains_.end(), [](const auto& chain) { return chain.use_count() == 1; });
  return unused != chains_.end() ? *unused : chains_.emplace_back(std::make_shared<Chain>());
}

}  // namespace imu_batch

#include "imu_batch/solver/posterior.hpp"

#include <algorithm>

namespace imu_batch {

void Factorization::invert_by_chunks(const std::function<void(Chunk, const Covariance&)>& use) const {
  chain_->invert_by_chunks([&use](Chunk chunk, const std::shared_ptr<const Chain>& part) {
    use(chunk, Covariance(part, chunk.begin));
  });
}

std::shared_ptr<Chain> ChainPool::take() {
  const auto unused =
      std::find_if(chains_.begin(), chains_.end(), [](const auto& chain) { return chain.use_count() == 1; });
  return unused != chains_.end() ? *unused : chains_.emplace_back(std::make_shared<Chain>());
}

}  // namespace imu_batch

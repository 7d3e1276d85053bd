#pragma once

#include <memory>
#include <vector>
#include "imu_batch/linalg/running_sum.hpp"

namespace imu_batch {

/// The blocks of H^-1 that lie within the pattern of the Hessian H: the marginal covariances of a graph.
/// It never changes, and copies share their memory.
class Covariance {
 public:
  /// Throws std::logic_error unless the chain is inverted. It may hold only some of the graph's states,
  /// from `first` on.
  explicit Covariance(std::shared_ptr<const Chain> chain, std::size_t first = 0)
      : chain_(std::move(chain)), first_(first) {
    chain_->require(Chain::Content::covariance);
  }

  /// Cov(state i, state i).
  [[nodiscard]] Block of_state(std::size_t i) const { return chain_->diagonal(i - first_); }
  /// Cov(state i + 1, state i).
  [[nodiscard]] Block next_with_state(std::size_t i) const { return chain_->coupling(i - first_); }
  /// Cov(pose of state `to`, pose of state `from`), for the two ends of a loop.
  [[nodiscard]] const Chain::LoopBlock& across_loop(std::size_t from, std::size_t to) const {
    return chain_->loop_covariance(from, to);
  }
  /// Cov(globals, state i).
  [[nodiscard]] Block globals_with_state(std::size_t i) const {
    return chain_->global_covariance(i - first_);
  }
  /// Cov(globals, globals), as a matrix and as a padded block for the kernels.
  [[nodiscard]] const Eigen::MatrixXd& of_globals() const { return chain_->global_covariance(); }
  [[nodiscard]] Block of_globals_padded() const { return chain_->global_covariance_block(); }

  /// For the adapters in compat/, whose released interface shows a Chain.
  [[nodiscard]] const std::shared_ptr<const Chain>& chain() const { return chain_; }

 private:
  std::shared_ptr<const Chain> chain_;
  std::size_t first_;
};

/// The Cholesky factorisation of a graph's normal equations at one point. Inverting it uses it up, because
/// the covariance takes its memory:
///
///     Factorization factorization = model.factorize();
///     const Chain::Step step = factorization.step();
///     const Covariance covariance = std::move(factorization).invert();
///
/// linalg/chain.hpp describes the operations that have the same names there.
class Factorization {
 public:
  /// Throws std::logic_error unless the chain is factorised.
  Factorization(std::shared_ptr<Chain> chain, double cost) : chain_(std::move(chain)), cost_(cost) {
    chain_->require(Chain::Content::factor);
  }
  Factorization(const Factorization&) = delete;
  Factorization& operator=(const Factorization&) = delete;
  Factorization(Factorization&&) = default;
  Factorization& operator=(Factorization&&) = default;
  ~Factorization() = default;

  /// The graph's cost at the point of linearisation.
  [[nodiscard]] double cost() const { return cost_; }
  [[nodiscard]] std::size_t states() const { return chain_->states(); }
  [[nodiscard]] int state_size() const { return chain_->size(); }
  [[nodiscard]] int globals() const { return chain_->globals(); }
  [[nodiscard]] std::size_t middle() const { return chain_->middle(); }
  [[nodiscard]] bool has_loops() const { return chain_->has_loops(); }
  /// It is solved for when it is first asked for.
  [[nodiscard]] const Chain::Step& step() const {
    if (!step_) step_ = std::make_unique<Chain::Step>(chain_->step());
    return *step_;
  }
  [[nodiscard]] double decrement() const { return chain_->decrement(); }
  [[nodiscard]] double largest_decrement() const { return chain_->largest_decrement(); }
  [[nodiscard]] double decrement_of(std::size_t state) const { return chain_->decrement_of(state); }
  /// log det H.
  [[nodiscard]] double log_determinant() const { return chain_->log_determinant(); }
  [[nodiscard]] Eigen::MatrixXd inverse_form(const BlockArray& states, Eigen::MatrixXd globals) const {
    return chain_->inverse_form(states, std::move(globals));
  }
  [[nodiscard]] Chain::Carried carry(const Eigen::MatrixXd& rows, std::size_t from, std::size_t to) const {
    return chain_->carry(rows, from, to);
  }
  [[nodiscard]] RunningSum running_sum(int size) const { return {*chain_, size}; }
  /// Cov(globals, globals), which the elimination gives without an inversion.
  [[nodiscard]] const Eigen::MatrixXd& global_covariance() const { return chain_->global_covariance(); }
  void widen_globals(const Eigen::VectorXd& direction, double variance) {
    chain_->widen_globals(direction, variance);
  }
  void set_global_marginal(const std::vector<int>& globals, const Eigen::MatrixXd& covariance) {
    chain_->set_global_marginal(globals, covariance);
  }

  [[nodiscard]] Covariance invert() && {
    chain_->invert();
    return Covariance(std::move(chain_));
  }
  /// Keeps the factorisation. The covariance that `use` gets has the chunk's states and the one after.
  void invert_by_chunks(const std::function<void(Chunk, const Covariance&)>& use) const;
  /// For the adapters in compat/, whose released interface shows a Chain.
  [[nodiscard]] std::shared_ptr<Chain> release() && { return std::move(chain_); }

 private:
  std::shared_ptr<Chain> chain_;
  double cost_;
  mutable std::unique_ptr<Chain::Step> step_;
};

/// Hands out the memory for factorisations. A chain takes up to gigabytes, so one that no Factorization or
/// Covariance refers to any more is used again.
class ChainPool {
 public:
  [[nodiscard]] std::shared_ptr<Chain> take();
  /// The memory for the first argument of `inverse_form`, which each step of the noise needs.
  [[nodiscard]] BlockArray& columns() { return columns_; }
  void count_assembly() { ++assemblies_; }
  /// How often the normal equations were assembled in this memory.
  [[nodiscard]] int assemblies() const { return assemblies_; }

 private:
  std::vector<std::shared_ptr<Chain>> chains_;
  BlockArray columns_;
  int assemblies_ = 0;
};

}  // namespace imu_batch

#pragma once

#include <functional>
#include <map>
#include <optional>

#include "imu_batch/linalg/chain.hpp"
#include "imu_batch/linalg/sparse_cholesky.hpp"

namespace imu_batch {

/// Factorises the states of a Chain that has loops: equation (47) of docs/internals/method.md. A junction is
/// a state at which a loop starts or ends. The states between two junctions are eliminated as a chain of
/// their own, and in parallel with the others. That leaves a sparse matrix over the junctions alone.
///
/// Below, A = L L^T is the Hessian of all states, without the globals. The chain holds most of L, so every
/// function needs the chain that `factorize` was given.
class Junctions {
 public:
  /// The block of a matrix that belongs to one state.
  using Rows = std::function<Block(std::size_t)>;

  /// False if A is not positive definite. Throws if the loops are so tangled that it would take too long.
  [[nodiscard]] bool factorize(const Chain& chain, const std::vector<Chain::Loop>& loops);
  [[nodiscard]] double log_determinant(const Chain& chain) const;
  /// Replaces x by L^-1 x.
  void solve_forward(const Chain& chain, const Rows& x) const;
  /// Replaces x by L^-T x.
  void solve_backward(const Chain& chain, const Rows& x) const;
  /// Replaces the factor by the blocks of H^-1, with the chain's covariance of the globals.
  void invert(const Chain& chain);
  /// After that: Cov(to, from) over the first kLoopEntries of the two states of a loop.
  [[nodiscard]] const Chain::LoopBlock& between(std::size_t from, std::size_t to) const {
    return loops_.at({from, to});
  }

 private:
  using Loops = std::map<std::pair<std::size_t, std::size_t>, Chain::LoopBlock>;

  void lay_out(const Chain& chain);
  /// Calls `use(row, column, entry)` for the lower triangle of the junctions' matrix, column by column.
  template <typename Use>
  void visit(const Chain& chain, const Use& use);
  /// Calls `work(k)` in parallel, for the states between junction k and the next.
  void for_each_stretch(const std::function<void(std::size_t)>& work) const;
  [[nodiscard]] bool eliminate_stretch(const Chain& chain, std::size_t k, const Block& taken) const;
  void solve_junctions(const Rows& x, void (SparseCholesky::*solve)(SparseCholesky::Columns&) const) const;
  void invert_stretch(const Chain& chain, std::size_t k) const;
  void add_globals(const Chain& chain);

  std::vector<std::size_t> junctions_;  ///< Rising, from the first state to the last.
  Loops loops_;                         ///< The block (to, from) of the Hessian, and then of the covariance.
  int size_ = 0;                        ///< Of a state.
  /// For each state, its block with the junction before it, which the elimination fills in.
  BlockArray with_junction_;
  std::optional<SparseCholesky> sparse_;
  std::vector<double> values_;
};

}  // namespace imu_batch

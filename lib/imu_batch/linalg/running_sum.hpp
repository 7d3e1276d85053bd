#pragma once

#include "imu_batch/linalg/chain.hpp"
#include "imu_batch/linalg/workspace.hpp"

namespace imu_batch {

/// The covariance of a sum over the later states of a chain, for every place at which that sum may begin:
///
///     z(t) = sum over i >= t of  D(i)^T J(i) [x(i); globals].
///
/// It walks from the last state to the first, in constant time and memory for each: equation (40) of
/// docs/internals/method.md.
///
///     RunningSum sum(chain, columns);
///     for (std::size_t i = chain.states(); i-- > 0;) {
///       sum.add(i, jacobian_of(i), columns_of(i));
///       use(sum.covariance());
///     }
class RunningSum {
 public:
  /// The chain must hold a factor whose middle is the last state, and outlive the sum. z has `size` entries.
  RunningSum(const Chain& chain, int size);

  /// J has a column for each entry of the state, and then for each global, and D one for each entry of z.
  /// From one call to the next, `state` must not rise.
  void add(std::size_t state, const Eigen::MatrixXd& jacobian, const Eigen::MatrixXd& columns);

  [[nodiscard]] auto covariance() const { return as_matrix(of_sum_); }

 private:
  void move_back();

  const Chain& chain_;
  std::size_t state_;
  std::array<Workspace, 6> kept_;
  std::array<Workspace, 6> scratch_;
  // The present state is x = u + G globals, where u is independent of the globals. Like the chain's border,
  // these blocks have one unused entry before those of the globals.
  Block own_;               ///< Cov(u, u).
  Block with_sum_;          ///< Cov(u, z).
  Block by_globals_;        ///< G.
  Block of_globals_;        ///< Cov(globals, globals).
  Block globals_with_sum_;  ///< Cov(globals, z).
  Block of_sum_;            ///< Cov(z, z).
};

}  // namespace imu_batch

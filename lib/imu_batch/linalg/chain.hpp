#pragma once

#include "imu_batch/linalg/block.hpp"

namespace imu_batch {

/// Normal equations that are block tridiagonal in the states, with a dense border of a few global
/// variables. Factorising, solving and finding the marginals each take linear time. The equation numbers
/// are those of docs/method.md.
///
/// The same memory holds three things in turn. `content()` says which, and each operation throws
/// std::logic_error unless it is the one that it needs.
///
///                 Content::hessian          Content::factor     Content::covariance
///   diagonal(i)   H(i, i)                   L(i)^-1             Cov(i, i)
///   coupling(i)   H(i, i + 1)               L(i)^-1 times it    Cov(i + 1, i)
///   border(i)     [gradient, H(i, global)]  L(i)^-1 times it    see global_covariance(i)
class Chain {
 public:
  enum class Content { hessian, factor, covariance };

  /// Prepares for a Hessian. `size` is a state's dimension, and `globals` the border's. Nothing is cleared.
  void resize(std::size_t states, int size, int globals);

  [[nodiscard]] Content content() const { return content_; }
  void require(Content content) const;

  [[nodiscard]] std::size_t states() const { return states_; }
  [[nodiscard]] int size() const { return size_; }
  [[nodiscard]] int globals() const { return globals_; }

  [[nodiscard]] Block diagonal(std::size_t i) const { return diagonal_[i]; }
  [[nodiscard]] Block coupling(std::size_t i) const { return coupling_[i]; }
  [[nodiscard]] Block border(std::size_t i) const {
    return Block::over(border_[i].data, size_, 1 + globals_);
  }
  /// The global variables' rows of the border, below a row that nothing reads.
  [[nodiscard]] Block corner() const { return corner_[0]; }

  /// Eliminates the states [begin, end), the earlier ones being done and state `end` being filled:
  /// equation (8). False if the system is not positive definite.
  [[nodiscard]] bool eliminate(std::size_t begin, std::size_t end);
  /// Ends the factorisation, once all states are eliminated. The chain then holds the factor.
  [[nodiscard]] bool finish();
  [[nodiscard]] bool factorize() { return eliminate(0, states_) && finish(); }

  /// g^T H^-1 g: twice the decrease in cost that the step promises, or its squared length in sigmas.
  [[nodiscard]] double decrement() const { return decrement_; }

  /// The largest part of that which one state has, or the globals have.
  [[nodiscard]] double largest_decrement() const { return largest_decrement_; }

  struct Step {
    Eigen::MatrixXd states;  ///< A column each.
    Eigen::VectorXd globals;
  };
  /// -H^-1 g, by equation (9). Needs the factor.
  [[nodiscard]] Step step() const;

  /// B^T H^-1 B, for B's rows of each state and of the globals. Needs the factor; uses `states` up.
  [[nodiscard]] Eigen::MatrixXd inverse_form(const BlockArray& states, Eigen::MatrixXd globals) const;

  /// Some rows of a state's error, as  by_state x(later) + by_globals globals + independent noise.
  struct Carried {
    Eigen::MatrixXd by_state;
    Eigen::MatrixXd by_globals;
    Eigen::MatrixXd noise;  ///< Its covariance.
  };
  /// That for `rows` times the first entries of state `first`, which relates two states that are no
  /// neighbours in the time of those between them. Needs the factor.
  [[nodiscard]] Carried carry(const Eigen::MatrixXd& rows, std::size_t first, std::size_t later) const;

  /// Raises the variance of direction^T globals to `variance`, as if less were known about it. Needs
  /// the factor.
  void widen_globals(const Eigen::VectorXd& direction, double variance);

  /// Gives the globals from `first` on this covariance. All else keeps its regression on them. Needs the
  /// factor.
  void set_global_marginal(int first, const Eigen::MatrixXd& covariance);

  /// Selected inversion, equation (10): replaces the factor by the blocks of H^-1 within the pattern of H.
  void invert();

  /// Cov(global, global), from finish() on.
  [[nodiscard]] const Eigen::MatrixXd& global_covariance() const { return global_covariance_; }
  /// Cov(global, state i), after invert().
  [[nodiscard]] Block global_covariance(std::size_t i) const {
    return Block::over(border_[i].data, globals_, size_);
  }

 private:
  Content content_ = Content::hessian;
  std::size_t states_ = 0;
  int size_ = 0;
  int globals_ = 0;
  BlockArray diagonal_;
  BlockArray coupling_;
  BlockArray border_;
  BlockArray corner_;
  Eigen::MatrixXd global_covariance_;
  Eigen::VectorXd global_step_;
  double decrement_ = 0;
  double largest_decrement_ = 0;
};

}  // namespace imu_batch

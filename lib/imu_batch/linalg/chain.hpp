#pragma once

#include <array>
#include <functional>
#include <memory>
#include <vector>

#include "imu_batch/linalg/block.hpp"
#include "imu_batch/support/parallel.hpp"

namespace imu_batch {

class Junctions;

/// Normal equations that are block tridiagonal in the states, with a dense border of a few global
/// variables. Factorising, solving and finding the marginals each take linear time. The equation numbers
/// are those of docs/internals/method.md.
///
/// The same memory holds three things in turn. `content()` says which, and each operation throws
/// std::logic_error unless it is the one that it needs.
///
///                 Content::hessian          Content::factor     Content::covariance
///   diagonal(i)   H(i, i)                   L(i)^-1             Cov(i, i)
///   coupling(i)   H(i, i + 1)               L(i)^-1 times it    Cov(i + 1, i)
///   border(i)     [gradient, H(i, global)]  L(i)^-1 times it    see global_covariance(i)
///
/// The states are eliminated from both ends toward a middle one, so that two threads can share the work.
/// From that state on, coupling(i) holds H(i + 1, i) instead, and then L(i + 1)^-1 times it.
///
/// A few further blocks may close loops between distant states. junctions.hpp then does the elimination.
class Chain {
 public:
  enum class Content { hessian, factor, covariance };

  /// Prepares for a Hessian. `size` is a state's dimension, and `globals` the border's. Nothing is cleared.
  /// The middle is the last state.
  void resize(std::size_t states, int size, int globals);
  /// Chooses another middle, before the Hessian is filled in.
  void meet_at(std::size_t middle);
  [[nodiscard]] std::size_t middle() const { return middle_; }

  [[nodiscard]] Content content() const { return content_; }
  void require(Content content) const;

  [[nodiscard]] std::size_t states() const { return states_; }
  [[nodiscard]] int size() const { return size_; }
  [[nodiscard]] int globals() const { return globals_; }

  [[nodiscard]] Block diagonal(std::size_t i) const { return diagonal_[i]; }
  [[nodiscard]] Block coupling(std::size_t i) const { return coupling_[i]; }
  /// The coupling of a state with its neighbour toward the middle.
  [[nodiscard]] Block inward_coupling(std::size_t i) const { return coupling_[i < middle_ ? i : i - 1]; }
  [[nodiscard]] Block border(std::size_t i) const {
    return Block::over(border_[i].data, size_, 1 + globals_);
  }
  /// The global variables' rows of the border, below a row that nothing reads.
  [[nodiscard]] Block corner() const { return corner_[0]; }

  enum End { kFirst, kLast, kEnds };
  /// The number of states between that end and the middle, without the middle.
  [[nodiscard]] std::size_t length_from(End end) const {
    return end == kFirst ? middle_ : states_ - 1 - middle_;
  }
  /// Goes on eliminating until `count` of those are done, by equation (9). They must be filled, though of a
  /// diagonal block only the upper triangle. The two ends may run at the same time. False if the system is
  /// not positive definite.
  [[nodiscard]] bool eliminate_from(End end, std::size_t count);
  /// Once both ends have reached it.
  [[nodiscard]] bool eliminate_middle();
  /// Eliminates the states [begin, end) toward the last one, the earlier ones being done.
  [[nodiscard]] bool eliminate(std::size_t begin, std::size_t end);
  /// Ends the factorisation, once all states are eliminated. The chain then holds the factor.
  [[nodiscard]] bool finish();
  [[nodiscard]] bool factorize() { return eliminate(0, states_) && finish(); }

  /// A loop ties the first so many entries of two states together, which are their poses.
  static constexpr int kLoopEntries = 6;
  using LoopBlock = Matrix<kLoopEntries, kLoopEntries>;
  struct Loop {
    std::size_t from;
    std::size_t to;     ///< After `from`.
    LoopBlock hessian;  ///< H(to, from).
  };
  /// The whole factorisation of a filled Hessian with these further blocks. The middle must be the last
  /// state. `carry` and a RunningSum cannot use the result.
  [[nodiscard]] bool factorize(const std::vector<Loop>& loops);
  [[nodiscard]] bool has_loops() const { return has_loops_; }
  /// Cov(to, from) for the states of a loop, after invert().
  [[nodiscard]] const LoopBlock& loop_covariance(std::size_t from, std::size_t to) const;

  /// log det H. Needs the factor.
  [[nodiscard]] double log_determinant() const;

  /// g^T H^-1 g: twice the decrease in cost that the step promises, or its squared length in sigmas.
  [[nodiscard]] double decrement() const { return decrement_; }

  /// The largest part of that which one state has, or the globals have.
  [[nodiscard]] double largest_decrement() const { return largest_decrement_; }
  /// The part that state i has. Needs the factor.
  [[nodiscard]] double decrement_of(std::size_t i) const { return as_matrix(border(i)).col(0).squaredNorm(); }

  struct Step {
    Eigen::MatrixXd states;  ///< A column each.
    Eigen::VectorXd globals;
  };
  /// -H^-1 g, by equation (10). Needs the factor.
  [[nodiscard]] Step step() const;

  /// B^T H^-1 B, for B's rows of each state and of the globals. Needs the factor; uses `states` up.
  [[nodiscard]] Eigen::MatrixXd inverse_form(const BlockArray& states, Eigen::MatrixXd globals) const;

  /// Some rows of a state's error, as  by_state x(to) + by_globals globals + independent noise.
  struct Carried {
    Eigen::MatrixXd by_state;
    Eigen::MatrixXd by_globals;
    Eigen::MatrixXd noise;  ///< Its covariance.
  };
  /// That for `rows` times the first entries of state `from`, which relates two states that are no
  /// neighbours in the time of those between them. `to` lies between `from` and the middle. Needs the factor.
  [[nodiscard]] Carried carry(const Eigen::MatrixXd& rows, std::size_t from, std::size_t to) const;

  /// Raises the variance of direction^T globals to `variance`, as if less were known about it. Needs
  /// the factor.
  void widen_globals(const Eigen::VectorXd& direction, double variance);

  /// Gives the globals from `first` on this covariance. All else keeps its regression on them. Needs the
  /// factor.
  void set_global_marginal(int first, const Eigen::MatrixXd& covariance);
  /// The same for any of the globals.
  void set_global_marginal(const std::vector<int>& globals, const Eigen::MatrixXd& covariance);

  /// Selected inversion, equation (11): replaces the factor by the blocks of H^-1 within the pattern of H.
  void invert();
  /// The same without giving up the factor, which must have no loops. It goes through the states in chunks of
  /// kStatesPerChunk, so that it needs little memory, and calls `use` on each in parallel. The chain that
  /// `use` gets holds the covariance of the chunk's states and of the one after, numbered from zero.
  using ChunkUser = std::function<void(Chunk, const std::shared_ptr<const Chain>&)>;
  void invert_by_chunks(const ChunkUser& use) const;

  /// Cov(global, global), from finish() on.
  [[nodiscard]] const Eigen::MatrixXd& global_covariance() const { return global_covariance_; }
  /// Cov(global, state i), after invert().
  [[nodiscard]] Block global_covariance(std::size_t i) const {
    return Block::over(border_[i].data, globals_, size_);
  }

  /// Cov(global, global) as a padded block, after invert().
  [[nodiscard]] Block global_covariance_block() const {
    return Block::over(reduced_[kFirst].data, globals_, globals_);
  }

 private:
  /// What the elimination from one end has done.
  struct Front {
    std::size_t done = 0;
    double decrement = 0;
    double largest_decrement = 0;
  };

  /// The state that is `count` from that end.
  [[nodiscard]] std::size_t state_from(End end, std::size_t count) const {
    return end == kFirst ? count : states_ - 1 - count;
  }
  [[nodiscard]] std::size_t inward(std::size_t i) const { return i < middle_ ? i + 1 : i - 1; }
  void pass_inward(std::size_t i) const;
  [[nodiscard]] bool factor_state(std::size_t i, End end, Front& front) const;
  /// Adds a state's row of the factor to the decrement and to what the corner loses.
  void add_to_corner(std::size_t i, End end, Front& front) const;
  [[nodiscard]] Eigen::MatrixXd inverse_form_with_loops(const BlockArray& states,
                                                        Eigen::MatrixXd globals) const;
  [[nodiscard]] Eigen::MatrixXd states_step_with_loops(const Eigen::VectorXd& weights) const;
  void begin_inversion(const Eigen::MatrixXd& global_covariance);
  class Inverter;
  class ChunkInverter;
  void prefetch_state(std::size_t i) const;
  /// Calls the worker that `make` returns on the middle, and then on the other states from there outward.
  template <typename Make>
  void from_the_middle(const Make& make) const;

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
  std::size_t middle_ = 0;
  std::array<Front, kEnds> fronts_{};
  BlockArray reduced_;  ///< What each end takes from the corner: its upper triangle.
  bool has_loops_ = false;
  std::shared_ptr<Junctions> junctions_;
};

template <typename Make>
void Chain::from_the_middle(const Make& make) const {
  make()(middle_);
  for_each_chunk(kEnds, 1, [&](Chunk one) {
    const auto end = static_cast<End>(one.index);
    auto work = make();
    for (std::size_t count = length_from(end); count-- > 0;) {
      if (count > 0) prefetch_state(state_from(end, count - 1));
      work(state_from(end, count));
    }
  });
}

}  // namespace imu_batch

#include "imu_batch/linalg/chain.hpp"

#include <array>
#include <stdexcept>
#include <string>

#include <limits>
#include <numeric>
#include "imu_batch/linalg/junctions.hpp"
#include "imu_batch/linalg/workspace.hpp"
#include "imu_batch/support/parallel.hpp"

namespace imu_batch {

void Chain::require(Content content) const {
  if (content_ == content) return;
  const std::array<std::string, 3> names = {"Hessian", "factor", "covariance"};
  throw std::logic_error("the chain holds its " + names.at(static_cast<std::size_t>(content_)) +
                         ", not its " + names.at(static_cast<std::size_t>(content)));
}

void Chain::resize(std::size_t states, int size, int globals) {
  states_ = states;
  size_ = size;
  globals_ = globals;
  diagonal_.resize(states, size, size);
  coupling_.resize(states, size, size);
  border_.resize(states, kernels::padded(size), 1 + globals);
  corner_.resize(1, 1 + globals, 1 + globals);
  reduced_.resize(kEnds, 1 + globals, 1 + globals);
  meet_at(std::max<std::size_t>(states, 1) - 1);
}

void Chain::meet_at(std::size_t middle) {
  content_ = Content::hessian;
  middle_ = middle;
  has_loops_ = false;
  fronts_ = {};
  for (const End end : {kFirst, kLast}) clear(reduced_[end]);
}

void Chain::prefetch_state(std::size_t i) const {
  prefetch(diagonal(i));
  if (i != middle_) prefetch(inward_coupling(i));
  prefetch(border(i));
}

/// Takes an eliminated state's part from its neighbour.
void Chain::pass_inward(std::size_t i) const {
  const Block link = inward_coupling(i);
  multiply(diagonal(inward(i)), Mode::subtract, link.transposed(), link, Pattern::upper_c);
  multiply(border(inward(i)), Mode::subtract, link.transposed(), border(i), Pattern::full);
}

bool Chain::factor_state(std::size_t i, End end, Front& front) const {
  const auto whiten = [&](const Block& block) {
    multiply(block, Mode::assign, diagonal(i), block, Pattern::lower_a);
  };
  if (!kernels::fastest().invert_cholesky(diagonal(i))) return false;
  whiten(border(i));
  if (i != middle_) whiten(inward_coupling(i));
  add_to_corner(i, end, front);
  return true;
}

void Chain::add_to_corner(std::size_t i, End end, Front& front) const {
  const Block side = border(i);
  double own = 0;
  for (int row = 0; row < size_; ++row) own += side(row, 0) * side(row, 0);
  front.decrement += own;
  front.largest_decrement = std::max(front.largest_decrement, own);
  if (globals_ > 0) multiply(reduced_[end], Mode::add, side.transposed(), side, Pattern::upper_c);
}

bool Chain::eliminate_from(End end, std::size_t count) {
  require(Content::hessian);
  Front front = fronts_.at(end);
  for (; front.done < count; ++front.done) {
    if (front.done > 0) pass_inward(state_from(end, front.done - 1));
    if (!factor_state(state_from(end, front.done), end, front)) return false;
  }
  fronts_.at(end) = front;
  return true;
}

bool Chain::eliminate_middle() {
  require(Content::hessian);
  for (const End end : {kFirst, kLast}) {
    if (length_from(end) > 0) pass_inward(state_from(end, length_from(end) - 1));
  }
  return factor_state(middle_, kFirst, fronts_[kFirst]);
}

bool Chain::eliminate(std::size_t begin, std::size_t end) {
  // The caller may have filled the blocks anew without a resize.
  if (begin == 0) meet_at(std::max<std::size_t>(states_, 1) - 1);
  return eliminate_from(kFirst, std::min(end, middle_)) &&
         (end < states_ || begin == end || eliminate_middle());
}

bool Chain::factorize(const std::vector<Loop>& loops) {
  require(Content::hessian);
  if (middle_ + 1 != states_)
    throw std::logic_error("a chain with loops must have its last state as its middle");
  meet_at(middle_);
  has_loops_ = true;
  if (!junctions_) junctions_ = std::make_shared<Junctions>();
  if (!junctions_->factorize(*this, loops)) return false;
  junctions_->solve_forward(*this, [this](std::size_t i) { return border(i); });
  for_each_chunk(states_, chunk_count(states_, kEnds), [this](Chunk half) {
    const auto end = static_cast<End>(half.index);
    Front front;
    for (std::size_t i = half.begin; i < half.end; ++i) add_to_corner(i, end, front);
    fronts_.at(end) = front;
  });
  return finish();
}

const Chain::LoopBlock& Chain::loop_covariance(std::size_t from, std::size_t to) const {
  require(Content::covariance);
  if (!has_loops_) throw std::logic_error("the chain was factorised without loops");
  return junctions_->between(from, to);
}

double Chain::log_determinant() const {
  require(Content::factor);
  // The chain holds the inverse of each state's Cholesky factor, and the covariance of the globals.
  const auto log_diagonal = [](const Block& root) {
    return as_matrix(root).diagonal().array().abs().log().sum();
  };
  double sum = has_loops_ ? junctions_->log_determinant(*this) / 2 : 0;
  for (std::size_t i = 0; !has_loops_ && i < states_; ++i) sum -= log_diagonal(diagonal(i));
  Workspace memory;
  const Block root = memory.as(globals_, globals_);
  as_matrix(root) = global_covariance_;
  if (!kernels::fastest().invert_cholesky(root)) return std::numeric_limits<double>::infinity();
  return 2 * (sum + log_diagonal(root));
}

bool Chain::finish() {
  require(Content::hessian);
  for (const End end : {kFirst, kLast}) {
    mirror(reduced_[end]);
    as_matrix(corner()) -= as_matrix(reduced_[end]);
  }
  Workspace workspace;
  const Block root = workspace.as(globals_, globals_);
  as_matrix(root) = as_matrix(corner()).bottomRightCorner(globals_, globals_);
  if (!kernels::fastest().invert_cholesky(root)) return false;
  global_covariance_ = as_matrix(root).transpose().lazyProduct(as_matrix(root));
  const Eigen::VectorXd gradient = as_matrix(corner()).col(0).tail(globals_);
  global_step_ = -global_covariance_.lazyProduct(gradient);
  const double own = -gradient.dot(global_step_);
  decrement_ = fronts_[kFirst].decrement + fronts_[kLast].decrement + own;
  largest_decrement_ = std::max({fronts_[kFirst].largest_decrement, fronts_[kLast].largest_decrement, own});
  content_ = Content::factor;
  return std::isfinite(decrement_);
}

Eigen::MatrixXd Chain::states_step_with_loops(const Eigen::VectorXd& weights) const {
  BlockArray steps;
  steps.resize(states_, size_, 1);
  for (std::size_t i = 0; i < states_; ++i) {
    clear(steps[i]);
    as_matrix(steps[i]) = -as_matrix(border(i)).lazyProduct(weights);
  }
  junctions_->solve_backward(*this, [&steps](std::size_t i) { return steps[i]; });
  Eigen::MatrixXd result(size_, static_cast<Eigen::Index>(states_));
  for (std::size_t i = 0; i < states_; ++i) result.col(static_cast<Eigen::Index>(i)) = as_matrix(steps[i]);
  return result;
}

Chain::Step Chain::step() const {
  require(Content::factor);
  Eigen::VectorXd weights(1 + globals_);
  weights << 1, global_step_;
  if (has_loops_) return {states_step_with_loops(weights), global_step_};
  Step result{Eigen::MatrixXd(size_, static_cast<Eigen::Index>(states_)), global_step_};
  from_the_middle([&] {
    return [&, workspace = Workspace()](std::size_t i) mutable {
      const Block rows = workspace.as(2, size_);
      std::fill_n(rows.data, size_, 0);
      add_product(rows.data, border(i), weights.data());
      if (i != middle_)
        add_product(rows.data, inward_coupling(i), &result.states(0, static_cast<Eigen::Index>(inward(i))));
      const Block solved = rows.part(1, 0, 1, size_);
      multiply(solved, Mode::assign_negative, rows.part(0, 0, 1, size_), diagonal(i), Pattern::lower_b);
      result.states.col(static_cast<Eigen::Index>(i)) = Eigen::VectorXd::Map(solved.data, size_);
    };
  });
  return result;
}

Eigen::MatrixXd Chain::inverse_form_with_loops(const BlockArray& states, Eigen::MatrixXd globals) const {
  junctions_->solve_forward(*this, [&states](std::size_t i) { return states[i]; });
  std::array<Workspace, 2> memory;
  const Block form = memory[0].as(states[0].columns, states[0].columns);
  const Block carried = memory[1].as(1 + globals_, states[0].columns);
  for (std::size_t i = 0; i < states_; ++i) {
    multiply(form, Mode::add, states[i].transposed(), states[i]);
    multiply(carried, Mode::add, border(i).transposed(), states[i]);
  }
  globals -= as_matrix(carried).bottomRows(globals_);
  return as_matrix(form) + globals.transpose() * global_covariance_ * globals;
}

Eigen::MatrixXd Chain::inverse_form(const BlockArray& states, Eigen::MatrixXd globals) const {
  require(Content::factor);
  if (has_loops_) return inverse_form_with_loops(states, std::move(globals));
  const int columns = states[0].columns;
  struct Sums {
    std::array<Workspace, 3> memory;
    Block solved;
    Block form;
    Block carried;
  };
  std::array<Sums, kEnds> sums{};
  const auto add = [&](std::size_t i, const Sums& to) {
    multiply(to.solved, Mode::assign, diagonal(i), states[i], Pattern::lower_a);
    multiply(to.form, Mode::add, to.solved.transposed(), to.solved, Pattern::upper_c);
    multiply(to.carried, Mode::add, border(i).transposed(), to.solved, Pattern::full);
  };
  const auto pass_on = [&](std::size_t i, const Sums& from) {
    multiply(states[inward(i)], Mode::subtract, inward_coupling(i).transposed(), from.solved, Pattern::full);
  };
  for_each_chunk(kEnds, 1, [&](Chunk one) {
    const auto end = static_cast<End>(one.index);
    Sums& own = sums.at(end);
    own.solved = own.memory[0].as(size_, columns);
    own.form = own.memory[1].as(columns, columns);
    own.carried = own.memory[2].as(1 + globals_, columns);
    for (std::size_t count = 0; count < length_from(end); ++count) {
      prefetch_state(state_from(end, count + 1));
      prefetch(states[state_from(end, count + 1)]);
      if (count > 0) pass_on(state_from(end, count - 1), own);
      add(state_from(end, count), own);
    }
  });
  for (const End end : {kFirst, kLast}) {
    if (length_from(end) > 0) pass_on(state_from(end, length_from(end) - 1), sums.at(end));
  }
  add(middle_, sums[kFirst]);
  Eigen::MatrixXd form = Eigen::MatrixXd::Zero(columns, columns);
  for (const Sums& own : sums) {
    mirror(own.form);
    form += as_matrix(own.form);
    globals -= as_matrix(own.carried).bottomRows(globals_);
  }
  return form + globals.transpose() * global_covariance_ * globals;
}

Chain::Carried Chain::carry(const Eigen::MatrixXd& rows, std::size_t from, std::size_t to) const {
  require(Content::factor);
  if (has_loops_) throw std::logic_error("a state cannot be carried along a chain that has loops");
  if (to != std::clamp(to, std::min(from, middle_), std::max(from, middle_)))
    throw std::logic_error("a state can only be carried toward the middle of the chain");
  const auto columns = static_cast<int>(rows.rows());
  std::array<Workspace, 4> workspaces;
  const Block pending = workspaces[0].as(size_, columns);
  const Block solved = workspaces[1].as(size_, columns);
  const Block noise = workspaces[2].as(columns, columns);
  const Block by_border = workspaces[3].as(1 + globals_, columns);
  as_matrix(pending).topRows(rows.cols()) = rows.transpose();
  for (std::size_t i = from; i != to; i = inward(i)) {
    multiply(solved, Mode::assign, diagonal(i), pending);
    multiply(noise, Mode::add, solved.transposed(), solved);
    multiply(by_border, Mode::subtract, border(i).transposed(), solved);
    multiply(pending, Mode::assign_negative, inward_coupling(i).transposed(), solved);
  }
  return {as_matrix(pending).transpose(), as_matrix(by_border).bottomRows(globals_).transpose(),
          as_matrix(noise)};
}

void Chain::widen_globals(const Eigen::VectorXd& direction, double variance) {
  require(Content::factor);
  const Eigen::VectorXd shared = global_covariance_ * direction;
  const double present = direction.dot(shared);
  if (variance > present)
    global_covariance_ += (variance - present) / (present * present) * shared * shared.transpose();
}

void Chain::set_global_marginal(int first, const Eigen::MatrixXd& covariance) {
  std::vector<int> globals(covariance.rows());
  std::iota(globals.begin(), globals.end(), first);
  set_global_marginal(globals, covariance);
}

void Chain::set_global_marginal(const std::vector<int>& globals, const Eigen::MatrixXd& covariance) {
  require(Content::factor);
  const auto size = static_cast<int>(covariance.rows());
  const Eigen::MatrixXd present = global_covariance_(globals, globals);
  Workspace workspace;
  const Block root = workspace.as(size, size);
  as_matrix(root) = present;
  if (!kernels::fastest().invert_cholesky(root)) return;
  const Eigen::MatrixXd information = as_matrix(root).transpose().lazyProduct(as_matrix(root));
  const Eigen::MatrixXd regression =
      Eigen::MatrixXd(global_covariance_(Eigen::all, globals)).lazyProduct(information);
  const Eigen::MatrixXd change = regression.lazyProduct(Eigen::MatrixXd(covariance - present));
  global_covariance_ += change.lazyProduct(regression.transpose());
}

}  // namespace imu_batch

#include "imu_batch/linalg/chain.hpp"

#include <array>
#include <stdexcept>
#include <string>

#include "imu_batch/linalg/workspace.hpp"

namespace imu_batch {

void Chain::require(Content content) const {
  if (content_ == content) return;
  const std::array<std::string, 3> names = {"Hessian", "factor", "covariance"};
  throw std::logic_error("the chain holds its " + names.at(static_cast<std::size_t>(content_)) +
                         ", not its " + names.at(static_cast<std::size_t>(content)));
}

void Chain::resize(std::size_t states, int size, int globals) {
  content_ = Content::hessian;
  states_ = states;
  size_ = size;
  globals_ = globals;
  diagonal_.resize(states, size, size);
  coupling_.resize(states, size, size);
  border_.resize(states, kernels::padded(size), 1 + globals);
  corner_.resize(1, 1 + globals, 1 + globals);
}

bool Chain::eliminate(std::size_t begin, std::size_t end) {
  Workspace workspace;
  const auto whiten = [&](std::size_t i, const Block& block) {
    const Block old = workspace.as(block.rows, block.columns);
    copy(block, old);
    multiply(block, Mode::assign, diagonal(i), old);
  };
  if (begin == 0) {
    // The caller may have filled the blocks anew without a resize.
    content_ = Content::hessian;
    decrement_ = largest_decrement_ = 0;
  }
  require(Content::hessian);
  for (std::size_t i = begin; i < end; ++i) {
    if (!kernels::fastest().invert_cholesky(diagonal(i))) return false;
    const Block side = border(i);
    whiten(i, side);
    double own = 0;
    for (int row = 0; row < size_; ++row) own += side(row, 0) * side(row, 0);
    decrement_ += own;
    largest_decrement_ = std::max(largest_decrement_, own);
    if (globals_ > 0) multiply(corner(), Mode::subtract, side.transposed(), side);
    if (i + 1 == states_) break;
    whiten(i, coupling(i));
    multiply(diagonal(i + 1), Mode::subtract, coupling(i).transposed(), coupling(i));
    multiply(border(i + 1), Mode::subtract, coupling(i).transposed(), side);
  }
  return true;
}

bool Chain::finish() {
  require(Content::hessian);
  Workspace workspace;
  const Block root = workspace.as(globals_, globals_);
  as_matrix(root) = as_matrix(corner()).bottomRightCorner(globals_, globals_);
  if (!kernels::fastest().invert_cholesky(root)) return false;
  global_covariance_ = as_matrix(root).transpose().lazyProduct(as_matrix(root));
  const Eigen::VectorXd gradient = as_matrix(corner()).col(0).tail(globals_);
  global_step_ = -global_covariance_.lazyProduct(gradient);
  decrement_ -= gradient.dot(global_step_);
  largest_decrement_ = std::max(largest_decrement_, -gradient.dot(global_step_));
  content_ = Content::factor;
  return std::isfinite(decrement_);
}

Chain::Step Chain::step() const {
  require(Content::factor);
  Step result{Eigen::MatrixXd::Zero(size_, static_cast<Eigen::Index>(states_)), global_step_};
  Workspace workspace;
  const Block rows = workspace.as(2, size_);
  const Block sum = rows.part(0, 0, 1, size_);
  const Block solved = rows.part(1, 0, 1, size_);
  Eigen::VectorXd weights(1 + globals_);
  weights << 1, global_step_;
  for (std::size_t i = states_; i-- > 0;) {
    const Block side = border(i);
    const Block next = coupling(i);
    for (int row = 0; row < size_; ++row) {
      double total = Eigen::Map<const Eigen::VectorXd>(&side(row, 0), 1 + globals_).dot(weights);
      if (i + 1 < states_) {
        total += Eigen::Map<const Eigen::VectorXd>(&next(row, 0), size_)
                     .dot(Eigen::Map<const Eigen::VectorXd>(solved.data, size_));
      }
      sum(0, row) = total;
    }
    multiply(solved, Mode::assign_negative, sum, diagonal(i));
    result.states.col(static_cast<Eigen::Index>(i)) = Eigen::Map<const Eigen::VectorXd>(solved.data, size_);
  }
  return result;
}

Eigen::MatrixXd Chain::inverse_form(const BlockArray& states, Eigen::MatrixXd globals) const {
  require(Content::factor);
  const int columns = states[0].columns;
  std::array<Workspace, 3> workspaces;
  const Block solved = workspaces[0].as(size_, columns);
  const Block form = workspaces[1].as(columns, columns);
  const Block carried = workspaces[2].as(1 + globals_, columns);
  for (std::size_t i = 0; i < states_; ++i) {
    if (i > 0) multiply(states[i], Mode::subtract, coupling(i - 1).transposed(), solved);
    multiply(solved, Mode::assign, diagonal(i), states[i]);
    multiply(form, Mode::add, solved.transposed(), solved);
    multiply(carried, Mode::add, border(i).transposed(), solved);
  }
  globals -= as_matrix(carried).bottomRows(globals_);
  return as_matrix(form) + globals.transpose() * global_covariance_ * globals;
}

Chain::Carried Chain::carry(const Eigen::MatrixXd& rows, std::size_t first, std::size_t later) const {
  require(Content::factor);
  const auto columns = static_cast<int>(rows.rows());
  std::array<Workspace, 4> workspaces;
  const Block pending = workspaces[0].as(size_, columns);
  const Block solved = workspaces[1].as(size_, columns);
  const Block noise = workspaces[2].as(columns, columns);
  const Block by_border = workspaces[3].as(1 + globals_, columns);
  as_matrix(pending).topRows(rows.cols()) = rows.transpose();
  for (std::size_t i = first; i < later; ++i) {
    multiply(solved, Mode::assign, diagonal(i), pending);
    multiply(noise, Mode::add, solved.transposed(), solved);
    multiply(by_border, Mode::subtract, border(i).transposed(), solved);
    multiply(pending, Mode::assign_negative, coupling(i).transposed(), solved);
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
  require(Content::factor);
  const auto size = static_cast<int>(covariance.rows());
  const Eigen::MatrixXd present = global_covariance_.block(first, first, size, size);
  Workspace workspace;
  const Block root = workspace.as(size, size);
  as_matrix(root) = present;
  if (!kernels::fastest().invert_cholesky(root)) return;
  const Eigen::MatrixXd information = as_matrix(root).transpose().lazyProduct(as_matrix(root));
  const Eigen::MatrixXd regression = global_covariance_.middleCols(first, size).lazyProduct(information);
  const Eigen::MatrixXd change = regression.lazyProduct(Eigen::MatrixXd(covariance - present));
  global_covariance_ += change.lazyProduct(regression.transpose());
}

void Chain::invert() {
  require(Content::factor);
  content_ = Content::covariance;
  // Given the later state and the globals, x(i) = -K x(i + 1) - G globals + noise of covariance (L L^T)^-1.
  std::array<Workspace, 3> workspaces;
  const Block root = workspaces[0].as(size_, size_);
  const Block k_transposed = workspaces[1].as(size_, size_);
  const Block g_transposed = workspaces[2].as(globals_, size_);
  const Block corner_covariance{global_covariance_.data(), globals_, globals_, globals_};
  for (std::size_t i = states_; i-- > 0;) {
    const bool has_next = i + 1 < states_;
    copy(diagonal(i), root);
    multiply(diagonal(i), Mode::assign, root.transposed(), root);
    if (has_next) {
      multiply(k_transposed, Mode::assign, coupling(i).transposed(), root);
      multiply(coupling(i), Mode::assign_negative, diagonal(i + 1), k_transposed);
    }
    if (globals_ > 0) {
      multiply(g_transposed, Mode::assign, border(i).part(0, 1, size_, globals_).transposed(), root);
      multiply(global_covariance(i), Mode::assign_negative, corner_covariance, g_transposed);
      if (has_next) {
        multiply(global_covariance(i), Mode::subtract, global_covariance(i + 1), k_transposed);
        multiply(coupling(i), Mode::subtract, global_covariance(i + 1).transposed(), g_transposed);
      }
      multiply(diagonal(i), Mode::subtract, g_transposed.transposed(), global_covariance(i));
    }
    if (has_next) multiply(diagonal(i), Mode::subtract, k_transposed.transposed(), coupling(i));
  }
}

}  // namespace imu_batch

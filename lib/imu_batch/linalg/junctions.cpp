#include "imu_batch/linalg/junctions.hpp"

#include <array>
#include <atomic>

#include "imu_batch/linalg/workspace.hpp"
#include "imu_batch/support/error.hpp"
#include "imu_batch/support/parallel.hpp"

namespace imu_batch {
namespace {

/// Every so many states are a junction too, so that long stretches without loops are shared among threads.
constexpr std::size_t kLongestStretch = 128;
/// The multiplications of one sparse factorisation. They take some seconds, and a run needs about a hundred
/// factorisations.
constexpr double kMostSparseWork = 1e10;

}  // namespace

template <typename Use>
void Junctions::visit(const Chain& chain, const Use& use) {
  std::vector<std::pair<int, Chain::LoopBlock*>> own;
  auto loop = loops_.begin();
  for (int k = 0; k < std::ssize(junctions_); ++k) {
    const std::size_t state = junctions_[k];
    own.clear();
    for (; loop != loops_.end() && loop->first.first == state; ++loop) {
      const auto to = std::lower_bound(junctions_.begin(), junctions_.end(), loop->first.second);
      if (to > junctions_.begin() + k + 1) own.emplace_back(size_ * (to - junctions_.begin()), &loop->second);
    }
    const int first = size_ * k;
    for (int column = 0; column < size_; ++column) {
      for (int row = column; row < size_; ++row)
        use(first + row, first + column, chain.diagonal(state)(column, row));
      for (int row = 0; k + 1 < std::ssize(junctions_) && row < size_; ++row)
        use(first + size_ + row, first + column, with_junction_[junctions_[k + 1]](row, column));
      if (column >= Chain::kLoopEntries) continue;
      for (const auto& [to, block] : own) {
        for (int row = 0; row < Chain::kLoopEntries; ++row)
          use(to + row, first + column, (*block)(row, column));
      }
    }
  }
}

void Junctions::for_each_stretch(const std::function<void(std::size_t)>& work) const {
  constexpr std::size_t kStretchesPerChunk = 4;
  for_each_chunk(junctions_.size() - 1, kStretchesPerChunk, [&](Chunk chunk) {
    for (std::size_t k = chunk.begin; k < chunk.end; ++k) work(k);
  });
}

void Junctions::lay_out(const Chain& chain) {
  size_ = chain.size();
  junctions_ = {chain.states() - 1};
  for (std::size_t i = 0; i < chain.states(); i += kLongestStretch) junctions_.push_back(i);
  for (const auto& [states, block] : loops_)
    junctions_.insert(junctions_.end(), {states.first, states.second});
  std::sort(junctions_.begin(), junctions_.end());
  junctions_.erase(std::unique(junctions_.begin(), junctions_.end()), junctions_.end());
  with_junction_.resize(chain.states(), size_, size_);

  std::vector<int> starts;
  std::vector<int> rows;
  visit(chain, [&](int row, int column, double& /*entry*/) {
    if (row == column) starts.push_back(static_cast<int>(rows.size()));
    rows.push_back(row);
  });
  starts.push_back(static_cast<int>(rows.size()));
  values_.resize(rows.size());
  if (const double work = sparse_.emplace(starts, rows).work(); work > kMostSparseWork) {
    sparse_.reset();
    throw input_error(
        "the {} loops tie so many distant parts of the recording together that one factorisation would take "
        "{:.1e} multiplications, and the limit is {:.0e}; keep fewer of them, or split the recording",
        loops_.size(), work, kMostSparseWork);
  }
}

/// What it takes from the diagonal block of junction k is summed in `taken`, since the stretch before that
/// junction writes to the block meanwhile.
bool Junctions::eliminate_stretch(const Chain& chain, std::size_t k, const Block& taken) const {
  clear(taken);
  transpose(chain.coupling(junctions_[k]), with_junction_[junctions_[k] + 1]);
  for (std::size_t i = junctions_[k] + 1; i < junctions_[k + 1]; ++i) {
    if (!kernels::fastest().invert_cholesky(chain.diagonal(i))) return false;
    const Block onward = chain.coupling(i);
    const Block back = with_junction_[i];
    for (const Block& block : {onward, back})
      multiply(block, Mode::assign, chain.diagonal(i), block, Pattern::lower_a);
    multiply(taken, Mode::add, back.transposed(), back, Pattern::upper_c);
    multiply(chain.diagonal(i + 1), Mode::subtract, onward.transposed(), onward, Pattern::upper_c);
    multiply(with_junction_[i + 1], Mode::assign_negative, onward.transposed(), back);
  }
  return true;
}

bool Junctions::factorize(const Chain& chain, const std::vector<Chain::Loop>& loops) {
  Loops summed;
  for (const Chain::Loop& loop : loops)
    summed.try_emplace({loop.from, loop.to}, Chain::LoopBlock::Zero()).first->second += loop.hessian;
  // Finding the order of elimination costs more than a factorisation, so it is kept while the pattern stays.
  const bool is_laid_out = sparse_ && size_ == chain.size() && junctions_.back() + 1 == chain.states() &&
                           std::equal(summed.begin(), summed.end(), loops_.begin(), loops_.end(),
                                      [](const auto& a, const auto& b) { return a.first == b.first; });
  loops_ = std::move(summed);
  if (!is_laid_out) lay_out(chain);

  BlockArray taken;
  taken.resize(junctions_.size(), size_, size_);
  std::atomic<bool> is_definite = true;
  for_each_stretch([&](std::size_t k) {
    if (!eliminate_stretch(chain, k, taken[k])) is_definite = false;
  });
  if (!is_definite) return false;
  for_each_stretch([&](std::size_t k) {
    mirror(taken[k]);
    as_matrix(chain.diagonal(junctions_[k])) -= as_matrix(taken[k]);
    // A loop between neighbouring junctions shares its block with the chain.
    if (const auto loop = loops_.find({junctions_[k], junctions_[k + 1]}); loop != loops_.end())
      as_matrix<Chain::kLoopEntries, Chain::kLoopEntries>(with_junction_[junctions_[k + 1]]) += loop->second;
  });
  auto value = values_.begin();
  visit(chain, [&](int /*row*/, int /*column*/, double& entry) { *value++ = entry; });
  return sparse_.value().factorize(values_);
}

double Junctions::log_determinant(const Chain& chain) const {
  double sum = sparse_.value().log_determinant();
  for (std::size_t k = 0; k + 1 < junctions_.size(); ++k) {
    for (std::size_t i = junctions_[k] + 1; i < junctions_[k + 1]; ++i)
      sum -= 2 * as_matrix(chain.diagonal(i)).diagonal().array().abs().log().sum();
  }
  return sum;
}

void Junctions::solve_junctions(const Rows& x,
                                void (SparseCholesky::*solve)(SparseCholesky::Columns&) const) const {
  SparseCholesky::Columns all(size_ * std::ssize(junctions_), x(0).columns);
  for (int k = 0; k < std::ssize(junctions_); ++k)
    all.middleRows(size_ * k, size_) = as_matrix(x(junctions_[k]));
  (sparse_.value().*solve)(all);
  for (int k = 0; k < std::ssize(junctions_); ++k)
    as_matrix(x(junctions_[k])) = all.middleRows(size_ * k, size_);
}

void Junctions::solve_forward(const Chain& chain, const Rows& x) const {
  BlockArray taken;
  taken.resize(junctions_.size(), size_, x(0).columns);
  for_each_stretch([&](std::size_t k) {
    clear(taken[k]);
    for (std::size_t i = junctions_[k] + 1; i < junctions_[k + 1]; ++i) {
      const Block own = x(i);
      multiply(own, Mode::assign, chain.diagonal(i), own, Pattern::lower_a);
      multiply(x(i + 1), Mode::subtract, chain.coupling(i).transposed(), own);
      multiply(taken[k], Mode::add, with_junction_[i].transposed(), own);
    }
  });
  for_each_stretch([&](std::size_t k) { as_matrix(x(junctions_[k])) -= as_matrix(taken[k]); });
  solve_junctions(x, &SparseCholesky::solve_forward);
}

void Junctions::solve_backward(const Chain& chain, const Rows& x) const {
  solve_junctions(x, &SparseCholesky::solve_backward);
  for_each_stretch([&](std::size_t k) {
    Workspace memory;
    const Block rest = memory.as(size_, x(0).columns);
    for (std::size_t i = junctions_[k + 1] - 1; i > junctions_[k]; --i) {
      copy(x(i), rest);
      multiply(rest, Mode::subtract, chain.coupling(i), x(i + 1));
      multiply(rest, Mode::subtract, with_junction_[i], x(junctions_[k]));
      multiply(x(i), Mode::assign, chain.diagonal(i).transposed(), rest);
    }
  });
}

/// Given the next state and the junction j before it, x(i) = -K x(i + 1) - S x(j) + noise of covariance
/// (L L^T)^-1. `with_junction_` goes from the factor's block to Cov(i, j).
void Junctions::invert_stretch(const Chain& chain, std::size_t k) const {
  std::array<Workspace, 4> memory;
  const Block root = memory[0].as(size_, size_);
  const Block k_transposed = memory[1].as(size_, size_);
  const Block s_transposed = memory[2].as(size_, size_);
  const Block junction_with = memory[3].as(size_, size_);
  const std::size_t junction = junctions_[k];
  for (std::size_t i = junctions_[k + 1] - 1; i > junction; --i) {
    const Block own = chain.diagonal(i);
    const Block next_with = chain.coupling(i);
    copy(own, root);
    multiply(k_transposed, Mode::assign, next_with.transposed(), root);
    multiply(s_transposed, Mode::assign, with_junction_[i].transposed(), root);
    multiply(next_with, Mode::assign_negative, chain.diagonal(i + 1), k_transposed);
    multiply(next_with, Mode::subtract, with_junction_[i + 1], s_transposed);
    multiply(junction_with, Mode::assign_negative, with_junction_[i + 1].transposed(), k_transposed);
    multiply(junction_with, Mode::subtract, chain.diagonal(junction), s_transposed);
    multiply(own, Mode::assign, root.transposed(), root, Pattern::upper_c);
    multiply(own, Mode::subtract, k_transposed.transposed(), next_with, Pattern::upper_c);
    multiply(own, Mode::subtract, s_transposed.transposed(), junction_with, Pattern::upper_c);
    mirror(own);
    transpose(junction_with, with_junction_[i]);
  }
  copy(with_junction_[junction + 1], chain.coupling(junction));
}

/// So far the blocks are those of A^-1, which holds if the globals are known. With G = A^-1 H(states,
/// globals), Cov(globals, i) = -Cov(globals) G(i)^T, and Cov(j, i) gains -G(j) Cov(globals, i).
void Junctions::add_globals(const Chain& chain) {
  const int globals = chain.globals();
  const auto gain = [&](std::size_t i) { return chain.border(i).part(0, 1, size_, globals); };
  const auto with_globals = [&](std::size_t i, std::array<Workspace, 2>& memory) {
    const Block transposed = memory[0].as(globals, size_);
    const Block result = memory[1].as(globals, size_);
    transpose(gain(i), transposed);
    multiply(result, Mode::assign_negative, chain.global_covariance_block(), transposed);
    return result;
  };
  std::array<Workspace, 2> shared;
  for (auto& [states, block] : loops_) {
    block -= as_matrix(gain(states.second))
                 .topRows<Chain::kLoopEntries>()
                 .lazyProduct(as_matrix(with_globals(states.first, shared)).leftCols<Chain::kLoopEntries>());
  }
  for_each_chunk(chain.states(), kStatesPerChunk, [&](Chunk chunk) {
    std::array<Workspace, 2> memory;
    for (std::size_t i = chunk.begin; i < chunk.end; ++i) {
      const Block own = with_globals(i, memory);
      multiply(chain.diagonal(i), Mode::subtract, gain(i), own, Pattern::upper_c);
      mirror(chain.diagonal(i));
      if (i + 1 < chain.states()) multiply(chain.coupling(i), Mode::subtract, gain(i + 1), own);
    }
  });
  // This takes the memory of the gains, which the neighbours needed until now.
  for_each_chunk(chain.states(), kStatesPerChunk, [&](Chunk chunk) {
    std::array<Workspace, 2> memory;
    for (std::size_t i = chunk.begin; i < chunk.end; ++i)
      copy(with_globals(i, memory), chain.global_covariance(i));
  });
}

void Junctions::invert(const Chain& chain) {
  if (chain.globals() > 0) solve_backward(chain, [&chain](std::size_t i) { return chain.border(i); });
  sparse_.value().invert(values_);
  auto value = values_.begin();
  visit(chain, [&](int /*row*/, int /*column*/, double& entry) { entry = *value++; });
  for (const std::size_t junction : junctions_) mirror(chain.diagonal(junction));
  for_each_stretch([&](std::size_t k) {
    if (const auto loop = loops_.find({junctions_[k], junctions_[k + 1]}); loop != loops_.end())
      loop->second = as_matrix<Chain::kLoopEntries, Chain::kLoopEntries>(with_junction_[junctions_[k + 1]]);
    invert_stretch(chain, k);
  });
  if (chain.globals() > 0) add_globals(chain);
}

}  // namespace imu_batch

#include <mutex>
#include <stdexcept>

#include "imu_batch/linalg/chain.hpp"
#include "imu_batch/linalg/junctions.hpp"
#include "imu_batch/linalg/workspace.hpp"

namespace imu_batch {

/// Finds the covariance of one state after the other, from the middle outward. `result` may be the factor
/// itself. Its state 0 is the factor's state `first`.
class Chain::Inverter {
 public:
  Inverter(const Chain& factor, const Chain& result, std::size_t first)
      : factor_(factor), result_(result), first_(first) {}

  /// Given the inward state and the globals, x(i) = -K x(inward) - G globals + noise of covariance
  /// (L L^T)^-1.
  void operator()(std::size_t state) {
    const int size = factor_.size();
    const int globals = factor_.globals();
    const Block root = memory_[0].as(size, size);
    const Block k_transposed = memory_[1].as(size, size);
    const Block g_transposed = memory_[2].as(globals, size);
    const bool has_inward = state != factor_.middle();
    const std::size_t i = state - first_;
    const std::size_t inward = factor_.inward(state) - first_;
    const Block own = result_.diagonal(i);
    const Block with_globals = result_.global_covariance(i);
    copy(factor_.diagonal(state), root);
    multiply(own, Mode::assign, root.transposed(), root, Pattern::upper_c);
    if (has_inward)
      multiply(k_transposed, Mode::assign, factor_.inward_coupling(state).transposed(), root,
               Pattern::lower_b);
    if (globals > 0) {
      multiply(g_transposed, Mode::assign, factor_.border(state).part(0, 1, size, globals).transposed(), root,
               Pattern::lower_b);
      multiply(with_globals, Mode::assign_negative, result_.global_covariance_block(), g_transposed);
      if (has_inward) multiply(with_globals, Mode::subtract, result_.global_covariance(inward), k_transposed);
    }
    if (state > factor_.middle()) {
      // The same transposed, since the coupling is to hold Cov(i, i - 1).
      const Block across = result_.coupling(inward);
      multiply(across, Mode::assign_negative, k_transposed.transposed(), result_.diagonal(inward));
      if (globals > 0) {
        multiply(across, Mode::subtract, g_transposed.transposed(), result_.global_covariance(inward));
        multiply(own, Mode::subtract, with_globals.transposed(), g_transposed, Pattern::upper_c);
      }
      multiply(own, Mode::subtract, across, k_transposed, Pattern::upper_c);
      return mirror(own);
    }
    if (globals > 0) multiply(own, Mode::subtract, g_transposed.transposed(), with_globals, Pattern::upper_c);
    if (has_inward) {
      const Block across = result_.coupling(i);
      multiply(across, Mode::assign_negative, result_.diagonal(inward), k_transposed);
      if (globals > 0)
        multiply(across, Mode::subtract, result_.global_covariance(inward).transposed(), g_transposed);
      multiply(own, Mode::subtract, k_transposed.transposed(), across, Pattern::upper_c);
    }
    mirror(own);
  }

 private:
  const Chain& factor_;
  const Chain& result_;
  std::size_t first_;
  std::array<Workspace, 3> memory_;
};

/// A chunk needs the covariance of one state of its neighbour toward the middle. So each side of the middle
/// inverts one chunk at a time, while any number of threads use the chunks that are done.
class Chain::ChunkInverter {
 public:
  explicit ChunkInverter(const Chain& factor) : factor_(factor) {
    edges_.resize(kEnds, factor.size(), factor.globals());
  }

  void run(const ChunkUser& use) {
    const std::size_t chunks = chunk_count(factor_.states(), kStatesPerChunk);
    const std::size_t central = factor_.middle() / kStatesPerChunk;
    std::shared_ptr<Chain> central_part = take_memory();
    invert(chunk_at(central), *central_part);
    unclaimed_ = {central, chunks - 1 - central};
    std::array<std::size_t, kEnds> done{};
    std::array<std::mutex, kEnds> turns;
    for_each_chunk(chunks, 1, [&](Chunk task) {
      Chunk chunk = chunk_at(central);
      std::shared_ptr<Chain> part = task.index == 0 ? std::move(central_part) : take_memory();
      if (task.index > 0) {
        const End end = claim_side();
        const std::lock_guard turn(turns.at(end));
        const std::size_t distance = ++done.at(end);
        chunk = chunk_at(end == kFirst ? central - distance : central + distance);
        invert(chunk, *part);
      }
      use(chunk, part);
      const std::lock_guard lock(mutex_);
      unused_.push_back(std::move(part));
    });
  }

 private:
  [[nodiscard]] Chunk chunk_at(std::size_t index) const {
    return {index, index * kStatesPerChunk, std::min((index + 1) * kStatesPerChunk, factor_.states())};
  }

  /// The side with more chunks left, so that the two take turns.
  End claim_side() {
    const std::lock_guard lock(mutex_);
    const End end = unclaimed_[kFirst] >= unclaimed_[kLast] ? kFirst : kLast;
    --unclaimed_.at(end);
    return end;
  }

  std::shared_ptr<Chain> take_memory() {
    if (const std::lock_guard lock(mutex_); !unused_.empty()) {
      std::shared_ptr<Chain> part = std::move(unused_.back());
      unused_.pop_back();
      return part;
    }
    auto part = std::make_shared<Chain>();
    part->resize(std::min(kStatesPerChunk + 1, factor_.states()), factor_.size(), factor_.globals());
    for (std::size_t i = 0; i < part->states(); ++i) clear(part->diagonal(i));
    part->begin_inversion(factor_.global_covariance());
    return part;
  }

  void invert(const Chunk& chunk, const Chain& part) {
    const std::size_t first = chunk.begin;
    const std::size_t last = std::min(chunk.end, factor_.states() - 1);
    const std::size_t middle = factor_.middle();
    const auto copy_state = [](const Chain& from, std::size_t i, const Chain& to, std::size_t j) {
      copy(from.diagonal(i), to.diagonal(j));
      copy(from.global_covariance(i), to.global_covariance(j));
    };
    Inverter invert_state(factor_, part, first);
    const bool is_before = chunk.end <= middle;
    const bool is_after = first > middle;
    const std::size_t innermost = std::clamp(middle, first, last);
    if (is_before || is_after) {
      copy_state(edges_, is_before ? kFirst : kLast, part, innermost - first);
    } else {
      invert_state(middle);
    }
    for (std::size_t i = innermost; i-- > first;) {
      if (i > 0) factor_.prefetch_state(i - 1);
      invert_state(i);
    }
    for (std::size_t i = innermost + 1; i <= last; ++i) {
      if (i + 1 < factor_.states()) factor_.prefetch_state(i + 1);
      invert_state(i);
    }
    if (!is_after) copy_state(part, 0, edges_, kFirst);
    if (!is_before) copy_state(part, last - first, edges_, kLast);
  }

  const Chain& factor_;
  Chain edges_;       ///< The covariance of the outermost state that each side has reached.
  std::mutex mutex_;  ///< Guards the two members below.
  std::array<std::size_t, kEnds> unclaimed_{};
  std::vector<std::shared_ptr<Chain>> unused_;
};

void Chain::begin_inversion(const Eigen::MatrixXd& global_covariance) {
  content_ = Content::covariance;
  global_covariance_ = global_covariance;
  clear(global_covariance_block());
  as_matrix(global_covariance_block()) = global_covariance;
}

void Chain::invert() {
  require(Content::factor);
  begin_inversion(global_covariance_);
  if (has_loops_) return junctions_->invert(*this);
  from_the_middle([this] { return Inverter(*this, *this, 0); });
}

void Chain::invert_by_chunks(const ChunkUser& use) const {
  require(Content::factor);
  if (has_loops_) throw std::logic_error("a chain with loops can only be inverted in place");
  ChunkInverter(*this).run(use);
}

}  // namespace imu_batch

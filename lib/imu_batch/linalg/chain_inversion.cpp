#include <stdexcept>

#include "imu_batch/linalg/chain.hpp"
#include "imu_batch/linalg/junctions.hpp"
#include "imu_batch/linalg/workspace.hpp"

namespace imu_batch {

void Chain::invert() {
  require(Content::factor);
  invert_states(*this);
}

void Chain::invert_from(const Chain& factor) {
  factor.require(Content::factor);
  if (factor.has_loops_) throw std::logic_error("a chain with loops can only be inverted in place");
  resize(factor.states_, factor.size_, factor.globals_);
  middle_ = factor.middle_;
  global_covariance_ = factor.global_covariance_;
  invert_states(factor);
}

void Chain::invert_states(const Chain& factor) {
  content_ = Content::covariance;
  clear(global_covariance_block());
  as_matrix(global_covariance_block()) = global_covariance_;
  if (has_loops_) return junctions_->invert(*this);
  factor.from_the_middle([&] {
    return [this, &factor, memory = std::array<Workspace, 3>()](std::size_t i) mutable {
      if (&factor != this) {
        copy(factor.diagonal(i), diagonal(i));
        copy(factor.border(i), border(i));
        if (i != middle_) copy(factor.inward_coupling(i), inward_coupling(i));
      }
      invert_state(i, memory[0].as(size_, size_), memory[1].as(size_, size_), memory[2].as(globals_, size_));
    };
  });
}

/// Given the inward state and the globals, x(i) = -K x(inward) - G globals + noise of covariance (L L^T)^-1.
void Chain::invert_state(std::size_t i, const Block& root, const Block& k_transposed,
                         const Block& g_transposed) const {
  const Block own = diagonal(i);
  const Block with_globals = global_covariance(i);
  copy(own, root);
  multiply(own, Mode::assign, root.transposed(), root, Pattern::upper_c);
  if (i != middle_)
    multiply(k_transposed, Mode::assign, inward_coupling(i).transposed(), root, Pattern::lower_b);
  if (globals_ > 0) {
    multiply(g_transposed, Mode::assign, border(i).part(0, 1, size_, globals_).transposed(), root,
             Pattern::lower_b);
    multiply(with_globals, Mode::assign_negative, global_covariance_block(), g_transposed);
    if (i != middle_) multiply(with_globals, Mode::subtract, global_covariance(inward(i)), k_transposed);
  }
  if (i > middle_) {
    // The same transposed, since the coupling is to hold Cov(i, i - 1).
    multiply(coupling(i - 1), Mode::assign_negative, k_transposed.transposed(), diagonal(i - 1));
    if (globals_ > 0) {
      multiply(coupling(i - 1), Mode::subtract, g_transposed.transposed(), global_covariance(i - 1));
      multiply(own, Mode::subtract, with_globals.transposed(), g_transposed, Pattern::upper_c);
    }
    multiply(own, Mode::subtract, coupling(i - 1), k_transposed, Pattern::upper_c);
    return mirror(own);
  }
  if (globals_ > 0) multiply(own, Mode::subtract, g_transposed.transposed(), with_globals, Pattern::upper_c);
  if (i < middle_) {
    multiply(coupling(i), Mode::assign_negative, diagonal(i + 1), k_transposed);
    if (globals_ > 0)
      multiply(coupling(i), Mode::subtract, global_covariance(i + 1).transposed(), g_transposed);
    multiply(own, Mode::subtract, k_transposed.transposed(), coupling(i), Pattern::upper_c);
  }
  mirror(own);
}

}  // namespace imu_batch

#pragma once

#include "imu_batch/measurements/gauss_markov.hpp"

namespace imu_batch {

/// Makes a state variable of six entries three Gauss-Markov processes of second order, equation (20) of
/// docs/internals/method.md: first their slopes, then their values. Factor i leads to state i.
struct SmoothErrorFactors final : FactorSet {
  StateVariableId variable;

  std::vector<GaussMarkovFactors::Process> processes;  ///< Three, or none.

  void linearize(const FactorGraph& graph, const Variables& values, const Chunk& states,
                 const FactorSink& use) const override;
  [[nodiscard]] std::unique_ptr<NoiseDerivatives> noise_derivatives(const FactorGraph& graph,
                                                                    const Variables& values) const override;
  [[nodiscard]] double log_whitening(const FactorGraph& graph) const override;
};

}  // namespace imu_batch

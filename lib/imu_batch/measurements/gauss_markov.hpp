#pragma once

#include "imu_batch/solver/factor_graph.hpp"

namespace imu_batch {

/// One step of a first-order Gauss-Markov process, equation (5) of docs/internals/method.md. Its whitened
/// residual is weight * (value - kept * earlier value).
struct GaussMarkovStep {
  double kept;
  double weight;

  /// The step that leads to state i. For the first state it is the stationary distribution.
  static GaussMarkovStep to_state(const std::vector<Stamp>& stamps, std::size_t i, double sigma, double time);
};

/// Makes each entry of a state variable a Gauss-Markov process. Factor i leads to state i.
struct GaussMarkovFactors final : FactorSet {
  struct Process {
    double sigma = 1;
    double time = 1;        ///< Of correlation, in s.
    NoiseId sigma_noise{};  ///< The parameters that the two are proportional to; none for a fixed one.
    NoiseId time_noise{};
  };

  StateVariableId variable;

  std::vector<Process> processes;  ///< One for each entry, or none at all.

  void linearize(const FactorGraph& graph, const Variables& values, const Chunk& states,
                 const FactorSink& use) const override;
  [[nodiscard]] std::unique_ptr<NoiseDerivatives> noise_derivatives(const FactorGraph& graph,
                                                                    const Variables& values) const override;
  [[nodiscard]] double log_whitening(const FactorGraph& graph) const override;
};

/// The gradient, by a state variable, of the cost of the measurements that observe it. At the optimum, that
/// is minus the gradient of its `process`, from which it is taken here: a measurement with little white noise
/// would magnify the slightest distance from the optimum.
Eigen::MatrixXd pull_on(StateVariableId variable, const FactorSet& process, const FactorGraph& graph,
                        const Variables& values);

}  // namespace imu_batch

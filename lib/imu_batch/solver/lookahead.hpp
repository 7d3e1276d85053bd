#pragma once

#include "imu_batch/solver/factor_graph.hpp"

namespace imu_batch {

/// The most that a step turns a state, in rad.
double largest_turn(const Chain::Step& step);

/// A graph after its next Gauss-Newton step, as if it were linear. Its factors keep the Jacobians from before
/// the step, which the factorisation has too, and have the residuals that those predict. So it is at its
/// optimum, and the factorisation fits it, without another assembly. The graph's factor sets must outlive it.
class Lookahead {
 public:
  /// The factorisation is that at `values`.
  Lookahead(const FactorGraph& graph, const Variables& values, const Factorization& factorization);
  Lookahead(const Lookahead&) = delete;
  Lookahead& operator=(const Lookahead&) = delete;

  [[nodiscard]] const FactorGraph& graph() const { return graph_; }
  /// After the step.
  [[nodiscard]] const Variables& values() const { return after_; }
  /// What stands for one of the original graph's sets.
  [[nodiscard]] const FactorSet& set_for(const FactorSet& original) const;

 private:
  class Set final : public FactorSet {
   public:
    Set(const FactorSet& inner, const Lookahead& ahead) : original(inner), ahead_(ahead) {}

    void linearize(const FactorGraph& graph, const Variables& values, const Chunk& states,
                   const FactorSink& use) const override;
    [[nodiscard]] bool closes_loops() const override { return original.closes_loops(); }
    [[nodiscard]] double least_telling_weight() const override { return original.least_telling_weight(); }
    [[nodiscard]] std::unique_ptr<NoiseDerivatives> noise_derivatives(
        const FactorGraph& graph, const Variables& values) const override {
      return original.noise_derivatives(graph, values);
    }

    const FactorSet& original;

   private:
    const Lookahead& ahead_;
  };

  FactorGraph graph_;
  Variables before_;
  Chain::Step step_;
  Variables after_;
  std::vector<Set> sets_;
};

}  // namespace imu_batch

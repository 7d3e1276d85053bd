#include "imu_batch/noise/likelihood.hpp"

#include <stdexcept>
#include <utility>

#include "imu_batch/solver/marginals.hpp"

namespace imu_batch {
namespace {

/// Scores the factors that state how they depend on the parameters: through the sigmas of their rows, or
/// through variance components. It has its own memory, so each chunk needs its own.
///
/// A parameter changes a factor's whitened covariance by M per unit of its logarithm. For a row's sigma, M
/// has a 2 on that row's diagonal. For a component C, M = 2 level^2 W C W^T.
class StatedDerivatives final : public NoiseDerivatives {
 public:
  explicit StatedDerivatives(const Registry& registry) : registry_(registry) {}

  /// y = M r.
  void directions(const JacobianFactor& factor, const Block& y) const override {
    if (!has_components(factor)) {
      for (int row = 0; row < std::ssize(factor.row_noise); ++row) {
        if (const NoiseId id = factor.row_noise[row]) y(row, id.index) = 2 * factor.residual(row);
      }
      return;
    }
    const int rows = factor.rows();
    const Block pull = memory_[0].as(1, rows);
    const Block product = memory_[1].as(1, rows);
    const Block unwhitened = memory_[2].as(rows, y.columns);
    clear(unwhitened);
    multiply(pull, Mode::assign, factor.border.part(0, 0, rows, 1).transposed(), factor.whitening);
    for (const VarianceComponent& component : factor.components) {
      multiply(product, Mode::assign, pull, component.covariance);
      const double scale = 2 * variance(component);
      for (int row = 0; row < rows; ++row)
        unwhitened(row, component.parameter.index) += scale * product(0, row);
    }
    multiply(y, Mode::assign, factor.whitening, unwhitened);
  }

  /// trace(M E) / 2, where E = r r^T + weight (J Cov J^T - I).
  void add_gradient(const JacobianFactor& factor, const Covariance& covariance,
                    Eigen::VectorXd& gradient) const override {
    const int rows = factor.rows();
    const Block excess = memory_[0].as(rows, rows);
    project_covariance(factor, covariance, excess);
    if (!has_components(factor)) {
      for (int row = 0; row < std::ssize(factor.row_noise); ++row) {
        if (const NoiseId id = factor.row_noise[row])
          gradient(id.index) += square(factor.residual(row)) + factor.weight * (excess(row, row) - 1) +
                                factor.hidden_squares(row) - factor.hidden.weight;
      }
      return;
    }
    const Block residual = memory_[1].as(1, rows);
    clear(residual);
    for (int row = 0; row < rows; ++row) {
      residual(0, row) = factor.residual(row);
      excess(row, row) -= 1;
    }
    if (factor.weight != 1) entries(excess) *= factor.weight;
    multiply(excess, Mode::add, residual.transposed(), residual);
    const Block half = memory_[2].as(rows, rows);
    multiply(half, Mode::assign, excess, factor.whitening);
    const Block unwhitened = excess;
    multiply(unwhitened, Mode::assign, factor.whitening.transposed(), half);
    for (const VarianceComponent& component : factor.components)
      gradient(component.parameter.index) +=
          variance(component) * entries(unwhitened).dot(entries(component.covariance));
  }

 private:
  static bool has_components(const JacobianFactor& factor) { return factor.whitening.rows > 0; }
  /// With the padding, which is zero.
  static Eigen::Map<Eigen::VectorXd> entries(const Block& block) {
    return {block.data, block.rows * block.row_step};
  }
  [[nodiscard]] double variance(const VarianceComponent& component) const {
    return component.scale * square(registry_[component.parameter].level);
  }

  const Registry& registry_;
  mutable std::array<Workspace, 3> memory_;
};

class Scorer {
 public:
  Scorer(const FactorGraph& graph, const Variables& values)
      : graph_(graph),
        values_(values),

        parameters_(static_cast<int>(graph.registry.noise.size())) {
    for (const FactorSet* set : graph.factor_sets)
      own_derivatives_.push_back(set->noise_derivatives(graph, values));
  }

  /// (y^T y - (J^T y)^T H^-1 (J^T y)) / 2, with a column of y for each parameter.
  [[nodiscard]] Eigen::MatrixXd information(const Factorization& factorization) const {
    const int globals = factorization.globals();
    BlockArray by_states;
    by_states.resize(graph_.stamps.size(), factorization.state_size(), parameters_);
    // The rows of y^T y, then those of border^T y.
    std::vector<Eigen::MatrixXd> sums(chunk_count(graph_.stamps.size(), kStatesPerChunk));
    // What the loops of each chunk add to their later states, which other chunks may be writing to.
    std::vector<std::vector<std::pair<std::size_t, Eigen::MatrixXd>>> of_loops(sums.size());
    for_each_chunk(graph_.stamps.size(), kStatesPerChunk, [&](Chunk chunk) {
      std::array<Workspace, 2> memory;
      const Block sum = memory[0].as(parameters_ + 1 + globals, parameters_);
      for (std::size_t i = chunk.begin; i < chunk.end; ++i) clear(by_states[i]);
      visit(chunk, [&](const JacobianFactor& factor, const NoiseDerivatives& derivatives) {
        const Block y = memory[1].as(factor.rows(), parameters_);
        clear(y);
        derivatives.directions(factor, y);
        if (factor.loop_end)
          of_loops[chunk.index].emplace_back(factor.next(),
                                             as_matrix(factor.by_next).transpose().lazyProduct(as_matrix(y)));
        else if (factor.is_between() && factor.state + 1 < chunk.end)
          multiply(factor.rows_of(by_states[factor.state + 1], parameters_), Mode::add,
                   factor.by_next.transposed(), y, factor.next_transposed);
        if (factor.state < chunk.begin) return;
        multiply(factor.rows_of(by_states[factor.state], parameters_), Mode::add,
                 factor.by_state.transposed(), y);
        multiply(sum.part(0, 0, parameters_, parameters_), Mode::add, y.transposed(), y, Pattern::upper_c);
        for (int row = 0; factor.hidden.count > 0 && row < std::ssize(factor.row_noise); ++row) {
          if (const NoiseId id = factor.row_noise[row])
            sum(id.index, id.index) += 4 * factor.hidden_squares(row);
        }
        multiply(sum.part(parameters_, 0, factor.border.columns, parameters_), Mode::add,
                 factor.border.transposed(), y);
      });
      mirror(sum.part(0, 0, parameters_, parameters_));
      sums[chunk.index] = as_matrix(sum);
    });
    for (std::size_t i = 1; i < sums.size(); ++i) sums[0] += sums[i];
    for (const auto& loops : of_loops) {
      for (const auto& [state, rows] : loops) as_matrix(by_states[state]).topRows(rows.rows()) += rows;
    }
    return (sums[0].topRows(parameters_) -
            factorization.inverse_form(by_states, sums[0].bottomRows(globals))) /
           2;
  }

  [[nodiscard]] Eigen::VectorXd gradient(const Covariance& covariance) const {
    std::vector<Eigen::VectorXd> sums(chunk_count(graph_.stamps.size(), kStatesPerChunk),
                                      Eigen::VectorXd::Zero(parameters_));
    for_each_chunk(graph_.stamps.size(), kStatesPerChunk, [&](Chunk chunk) {
      visit(chunk, [&](const JacobianFactor& factor, const NoiseDerivatives& derivatives) {
        if (factor.state >= chunk.begin) derivatives.add_gradient(factor, covariance, sums[chunk.index]);
      });
    });
    for (std::size_t i = 1; i < sums.size(); ++i) sums[0] += sums[i];
    return sums[0];
  }

 private:
  /// Calls `use` on each factor that touches the chunk and depends on a parameter, with its derivatives.
  template <typename Use>
  void visit(const Chunk& chunk, const Use& use) const {
    const StatedDerivatives stated(graph_.registry);
    for (std::size_t k = 0; k < graph_.factor_sets.size(); ++k) {
      const FactorSet& set = *graph_.factor_sets[k];
      linearize_touching(set, graph_, values_, chunk, [&](const JacobianFactor& factor) {
        if (factor.weight < set.least_telling_weight()) return;
        if (own_derivatives_[k]) {
          use(factor, *own_derivatives_[k]);
        } else if (!factor.row_noise.empty() || !factor.components.empty()) {
          use(factor, stated);
        }
      });
    }
  }

  const FactorGraph& graph_;
  const Variables& values_;

  int parameters_;
  std::vector<std::unique_ptr<NoiseDerivatives>> own_derivatives_;  ///< By factor set; mostly null.
};

}  // namespace

double log_likelihood(const FactorGraph& graph, const Variables& values, const Factorization& factorization) {
  double sum = factorization.decrement() / 2 - factorization.cost() - factorization.log_determinant() / 2;
  const auto add_diagonal = [&sum](const Block& root) {
    sum += as_matrix(root).diagonal().array().abs().log().sum();
  };
  for (const FactorSet* set : graph.factor_sets) {
    sum += set->log_whitening(graph);
    set->linearize(graph, values, {0, 0, graph.stamps.size()}, [&](const JacobianFactor& factor) {
      if (factor.whitening.rows > 0) return add_diagonal(factor.whitening);
      for (const NoiseId id : factor.row_noise)
        sum -= id ? (1 + factor.hidden.count) * std::log(graph.registry[id].value()) : 0;
    });
  }
  return sum;
}

LikelihoodScore with_followers_joined(LikelihoodScore score, const std::vector<NoiseParameter>& parameters) {
  // Backwards, because a leader comes before its followers, and may itself follow another.
  for (auto i = std::ssize(parameters); i-- > 0;) {
    const NoiseId leader = parameters[i].follows;
    if (!leader) continue;
    score.gradient(leader.index) += std::exchange(score.gradient(i), 0);
    score.information.row(leader.index) += score.information.row(i);
    score.information.col(leader.index) += score.information.col(i);
    score.information.row(i).setZero();
    score.information.col(i).setZero();
  }
  return score;
}

std::pair<LikelihoodScore, Covariance> score_likelihood(const FactorGraph& graph, const Variables& values,
                                                        Factorization factorization) {
  if (!graph.tunable) throw std::logic_error("only a tunable graph has the variance components to score");
  const Scorer scorer(graph, values);
  Eigen::MatrixXd information = scorer.information(factorization);
  const Covariance covariance = std::move(factorization).invert();
  return {{scorer.gradient(covariance), std::move(information)}, covariance};
}

}  // namespace imu_batch

#include "imu_batch/noise/likelihood.hpp"

#include <numeric>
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
  /// `watcher` may be null.
  StatedDerivatives(const Registry& registry, const ProjectionWatcher* watcher)
      : registry_(registry), watcher_(watcher) {}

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
    if (watcher_ != nullptr) watcher_->see(factor, excess);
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
  const ProjectionWatcher* watcher_;
  mutable std::array<Workspace, 3> memory_;
};

/// Sums the gradient and the information over the factors, chunk by chunk.
class Scorer {
 public:
  Scorer(const FactorGraph& graph, const Variables& values, const ProjectionWatcher& watcher,
         BlockArray& memory)
      : graph_(graph),
        values_(values),
        watcher_(watcher),
        parameters_(static_cast<int>(graph.registry.noise.size())),
        sums_(chunk_count(graph.stamps.size(), kStatesPerChunk)),
        by_states_(memory) {
    for (const FactorSet* set : graph.factor_sets)
      own_derivatives_.push_back(set->noise_derivatives(graph, values));
    for (int i = 0; i < parameters_; ++i) {
      const NoiseParameter& parameter = graph.registry.noise[i];
      if (parameter.level > 0 && (parameter.tuned || parameter.follows)) movable_.push_back(i);
    }
    by_states_.resize(graph.stamps.size(), graph.registry.state_size(), columns());
  }

  /// Linearises each factor of a chunk once: for the information, for the gradient if there is a covariance,
  /// or both.
  void add_chunk(const Chunk& chunk, bool for_information, const Covariance* covariance) {
    Sums& sums = sums_[chunk.index];
    sums.gradient.setZero(parameters_);
    std::array<Workspace, 3> memory;
    const Block products = memory[0].as(columns() + 1 + graph_.registry.border_size(), columns());
    for (std::size_t i = chunk.begin; for_information && i < chunk.end; ++i) clear(by_states_[i]);
    visit(chunk, [&](const JacobianFactor& factor, const NoiseDerivatives& derivatives) {
      if (for_information)
        add_products(factor, directions_of(factor, derivatives, memory[1], memory[2]), chunk, products);
      if (covariance != nullptr && factor.state >= chunk.begin)
        derivatives.add_gradient(factor, *covariance, sums.gradient);
    });
    if (!for_information) return;
    mirror(products.part(0, 0, columns(), columns()));
    sums.products = as_matrix(products);
  }

  /// (y^T y - (J^T y)^T H^-1 (J^T y)) / 2, with a column of y for each parameter.
  [[nodiscard]] Eigen::MatrixXd information(const Factorization& factorization) const {
    Eigen::MatrixXd products = sums_[0].products;
    for (const Sums& sums : std::span(sums_).subspan(1)) products += sums.products;
    for (const Sums& sums : sums_) {
      for (const auto& [state, rows] : sums.of_loops)
        as_matrix(by_states_[state]).topRows(rows.rows()) += rows;
    }
    const Eigen::MatrixXd absorbed =
        factorization.inverse_form(by_states_, products.bottomRows(factorization.globals()));
    Eigen::MatrixXd all = Eigen::MatrixXd::Zero(parameters_, parameters_);
    for (int a = 0; a < columns(); ++a) {
      for (int b = 0; b < columns(); ++b)
        all(movable_[a], movable_[b]) = (products(a, b) - absorbed(a, b)) / 2;
    }
    return all;
  }

  [[nodiscard]] Eigen::VectorXd gradient() const {
    Eigen::VectorXd all = Eigen::VectorXd::Zero(parameters_);
    for (const Sums& sums : sums_) all += sums.gradient;
    return all;
  }

 private:
  /// One chunk's part.
  struct Sums {
    Eigen::VectorXd gradient;
    Eigen::MatrixXd products;  ///< The rows of y^T y, then those of border^T y.
    /// What its loops add to J^T y of their later states, which other chunks may be writing to.
    std::vector<std::pair<std::size_t, Eigen::MatrixXd>> of_loops;
  };

  [[nodiscard]] int columns() const { return static_cast<int>(movable_.size()); }

  /// The factor's rows of y, with a column for each movable parameter.
  Block directions_of(const JacobianFactor& factor, const NoiseDerivatives& derivatives, Workspace& for_all,
                      Workspace& for_movable) const {
    const Block all = for_all.as(factor.rows(), parameters_);
    clear(all);
    derivatives.directions(factor, all);
    const Block y = for_movable.as(factor.rows(), columns());
    for (int row = 0; row < y.rows; ++row) {
      for (int column = 0; column < columns(); ++column) y(row, column) = all(row, movable_[column]);
    }
    return y;
  }

  void add_products(const JacobianFactor& factor, const Block& y, const Chunk& chunk, const Block& products) {
    if (factor.loop_end)
      sums_[chunk.index].of_loops.emplace_back(
          factor.next(), as_matrix(factor.by_next).transpose().lazyProduct(as_matrix(y)));
    else if (factor.is_between() && factor.state + 1 < chunk.end)
      multiply(factor.rows_of(by_states_[factor.state + 1], columns()), Mode::add,
               factor.by_next.transposed(), y, factor.next_transposed);
    if (factor.state < chunk.begin) return;
    multiply(factor.rows_of(by_states_[factor.state], columns()), Mode::add, factor.by_state.transposed(), y,
             Pattern::full);
    multiply(products.part(0, 0, columns(), columns()), Mode::add, y.transposed(), y, Pattern::upper_c);
    for (int row = 0; factor.hidden.count > 0 && row < std::ssize(factor.row_noise); ++row) {
      const auto column = static_cast<int>(
          std::find(movable_.begin(), movable_.end(), factor.row_noise[row].index) - movable_.begin());
      if (column < columns()) products(column, column) += 4 * factor.hidden_squares(row);
    }
    multiply(products.part(columns(), 0, factor.border.columns, columns()), Mode::add,
             factor.border.transposed(), y, Pattern::full);
  }

  /// Calls `use` on each factor that touches the chunk and depends on a parameter, with its derivatives.
  template <typename Use>
  void visit(const Chunk& chunk, const Use& use) const {
    for (std::size_t k = 0; k < graph_.factor_sets.size(); ++k) {
      const FactorSet& set = *graph_.factor_sets[k];
      const StatedDerivatives stated(graph_.registry, &set == watcher_.set ? &watcher_ : nullptr);
      const double least_weight = set.least_telling_weight();
      linearize_touching(set, graph_, values_, chunk, [&](const JacobianFactor& factor) {
        if (factor.weight < least_weight) return;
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
  const ProjectionWatcher& watcher_;
  int parameters_;
  std::vector<int> movable_;                                        ///< The parameters that tuning can move.
  std::vector<std::unique_ptr<NoiseDerivatives>> own_derivatives_;  ///< By factor set; mostly null.
  std::vector<Sums> sums_;
  BlockArray& by_states_;  ///< J^T y.
};

}  // namespace

double log_likelihood(const FactorGraph& graph, const Variables& values, const Factorization& factorization) {
  double sum = factorization.decrement() / 2 - factorization.cost() - factorization.log_determinant() / 2;
  std::vector<double> parts(chunk_count(graph.stamps.size(), kStatesPerChunk));
  for_each_chunk(graph.stamps.size(), kStatesPerChunk, [&](Chunk chunk) {
    double& part = parts[chunk.index];
    for (const FactorSet* set : graph.factor_sets) {
      set->linearize(graph, values, chunk, [&](const JacobianFactor& factor) {
        if (factor.whitening.rows > 0) {
          part += as_matrix(factor.whitening).diagonal().array().abs().log().sum();
          return;
        }
        for (const NoiseId id : factor.row_noise)
          part -= id ? (1 + factor.hidden.count) * std::log(graph.registry[id].value()) : 0;
      });
    }
  });
  for (const FactorSet* set : graph.factor_sets) sum += set->log_whitening(graph);
  return std::accumulate(parts.begin(), parts.end(), sum);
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

LikelihoodScore score_likelihood(const FactorGraph& graph, const Variables& values,
                                 Factorization factorization, ChainPool& pool,
                                 const ProjectionWatcher& watcher) {
  if (!graph.tunable) throw std::logic_error("only a tunable graph has the variance components to score");
  Scorer scorer(graph, values, watcher, pool.columns());
  if (!factorization.has_loops()) {
    factorization.invert_by_chunks([&scorer](Chunk chunk, const Covariance& covariance) {
      scorer.add_chunk(chunk, /*for_information=*/true, &covariance);
    });
    return {scorer.gradient(), scorer.information(factorization)};
  }
  // The sparse factor of a graph with loops is inverted in place, so the two sums take a pass each.
  for_each_chunk(graph.stamps.size(), kStatesPerChunk,
                 [&](Chunk chunk) { scorer.add_chunk(chunk, /*for_information=*/true, nullptr); });
  Eigen::MatrixXd information = scorer.information(factorization);
  const Covariance covariance = std::move(factorization).invert();
  for_each_chunk(graph.stamps.size(), kStatesPerChunk,
                 [&](Chunk chunk) { scorer.add_chunk(chunk, /*for_information=*/false, &covariance); });
  return {scorer.gradient(), std::move(information)};
}

}  // namespace imu_batch

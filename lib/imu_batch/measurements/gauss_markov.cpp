#include "imu_batch/measurements/gauss_markov.hpp"

#include <stdexcept>

namespace imu_batch {
namespace {

/// The correlation time enters the residual as well as its variance, so the general forms do not hold for it.
class GaussMarkovDerivatives final : public NoiseDerivatives {
 public:
  GaussMarkovDerivatives(const GaussMarkovFactors& factors, const FactorGraph& graph, const Variables& values)
      : factors_(factors),
        stamps_(graph.stamps),
        entries_(graph.registry.segment(factors.variable)),
        values_(values[factors.variable]),
        by_time_(Eigen::MatrixXd::Zero(values_.cols(), values_.rows())) {
    const auto has_time = [](const GaussMarkovFactors::Process& process) { return bool{process.time_noise}; };
    if (std::none_of(factors.processes.begin(), factors.processes.end(), has_time)) return;

    const Eigen::MatrixXd pull = pull_on(factors.variable, factors, graph, values);
    for_each_chunk(entries_.size, 1,
                   [&](Chunk row) { apply_covariance_by_time(static_cast<int>(row.index), pull); });
  }

  /// Equation (17).
  void directions(const JacobianFactor& factor, const Block& y) const override {
    for (int row = 0; row < entries_.size; ++row) {
      const GaussMarkovFactors::Process& process = factors_.processes[row];
      if (process.sigma_noise) y(row, process.sigma_noise.index) = 2 * factor.residual(row);
      if (!process.time_noise) continue;
      const int column = entries_.first + row - factor.first_entry;
      const auto state = static_cast<Eigen::Index>(factor.state);
      const double of_next = factor.is_between() ? factor.by_next(row, column) * by_time_(state + 1, row) : 0;
      y(row, process.time_noise.index) = -factor.by_state(row, column) * by_time_(state, row) - of_next;
    }
  }

  /// Equation (15).
  void add_gradient(const JacobianFactor& factor, const Covariance& covariance,
                    Eigen::VectorXd& gradient) const override {
    const std::size_t i = factor.index;
    const std::size_t before = factor.state;
    for (int row = 0; row < entries_.size; ++row) {
      const int entry = entries_.first + row;
      const double now = square(value(row, i)) + covariance.of_state(i)(entry, entry);
      const double earlier = square(value(row, before)) + covariance.of_state(before)(entry, entry);
      const double both =
          value(row, i) * value(row, before) + covariance.next_with_state(before)(entry, entry);
      const GaussMarkovFactors::Process& process = factors_.processes[row];
      const auto step = GaussMarkovStep::to_state(stamps_, i, process.sigma, process.time);
      const double kept_by_time = step.kept * to_seconds(stamps_[i] - stamps_[before]) / process.time;
      const double information = square(step.weight);
      const double excess = information * (now - 2 * step.kept * both + square(step.kept) * earlier) - 1;
      if (process.sigma_noise) gradient(process.sigma_noise.index) += excess;
      if (!process.time_noise) continue;
      gradient(process.time_noise.index) += kept_by_time * (information * (both - step.kept * earlier) -
                                                            excess * step.kept / (1 - square(step.kept)));
    }
  }

 private:
  [[nodiscard]] double value(int row, std::size_t i) const {
    return values_(row, static_cast<Eigen::Index>(i));
  }

  /// The covariance is sigma^2 exp(-lag), for a lag in units of the time, and its derivative is lag times
  /// that. So one recursion in each direction applies it.
  void apply_covariance_by_time(int row, const Eigen::MatrixXd& pull) {
    const GaussMarkovFactors::Process& process = factors_.processes[row];
    const Eigen::Index count = pull.cols();
    Eigen::VectorXd kept = Eigen::VectorXd::Zero(count);
    for (Eigen::Index i = 1; i < count; ++i)
      kept(i) = std::exp(-to_seconds(stamps_[i] - stamps_[i - 1]) / process.time);
    for (const bool forward : {true, false}) {
      double plain = 0;
      double by_time = 0;
      for (Eigen::Index n = 1; n < count; ++n) {
        const Eigen::Index from = forward ? n - 1 : count - n;
        const Eigen::Index to = forward ? n : count - n - 1;
        const double lag = to_seconds(std::abs(stamps_[to] - stamps_[from])) / process.time;
        plain = kept(std::max(from, to)) * (plain + pull(row, from));
        by_time = kept(std::max(from, to)) * by_time + lag * plain;
        by_time_(to, row) += square(process.sigma) * by_time;
      }
    }
  }

  const GaussMarkovFactors& factors_;
  const std::vector<Stamp>& stamps_;
  Segment entries_;
  const Eigen::MatrixXd& values_;
  /// The covariance's derivative by the logarithm of the time, times the pull, with a row for each state.
  Eigen::MatrixXd by_time_;
};

}  // namespace

GaussMarkovStep GaussMarkovStep::to_state(const std::vector<Stamp>& stamps, std::size_t i, double sigma,
                                          double time) {
  const double kept = i > 0 ? std::exp(-to_seconds(stamps[i] - stamps[i - 1]) / time) : 0;
  return {kept, 1 / (sigma * std::sqrt(1 - square(kept)))};
}

void GaussMarkovFactors::linearize(const FactorGraph& graph, const Variables& values, const Chunk& states,
                                   const FactorSink& use) const {
  const Segment entries = graph.registry.segment(variable);
  if (processes.empty()) return;
  const Eigen::MatrixXd& errors = values[variable];
  if (states.begin == 0) {
    FactorBuilder first(graph.registry, {entries.size, entries});
    for (int row = 0; row < entries.size; ++row) {
      first.residual(row) = errors(row, 0) / processes[row].sigma;
      first.by_state(entries)(row, row) = 1 / processes[row].sigma;
    }
    use(first.finish(0, 0));
  }
  FactorBuilder between(graph.registry, {entries.size, entries, true});
  const Block by_state = between.by_state(entries);
  const Block by_next = between.by_next(entries);
  for (std::size_t i = states.begin; i < std::min(states.end, graph.stamps.size() - 1); ++i) {
    const auto column = static_cast<Eigen::Index>(i);
    for (int row = 0; row < entries.size; ++row) {
      const auto step =
          GaussMarkovStep::to_state(graph.stamps, i + 1, processes[row].sigma, processes[row].time);
      between.residual(row) = step.weight * (errors(row, column + 1) - step.kept * errors(row, column));
      by_state(row, row) = -step.weight * step.kept;
      by_next(row, row) = step.weight;
    }
    use(between.finish(i + 1, i));
  }
}

std::unique_ptr<NoiseDerivatives> GaussMarkovFactors::noise_derivatives(const FactorGraph& graph,
                                                                        const Variables& values) const {
  return std::make_unique<GaussMarkovDerivatives>(*this, graph, values);
}

double GaussMarkovFactors::log_whitening(const FactorGraph& graph) const {
  double sum = 0;
  for (const Process& process : processes) {
    for (std::size_t i = 0; i < graph.stamps.size(); ++i)
      sum += std::log(GaussMarkovStep::to_state(graph.stamps, i, process.sigma, process.time).weight);
  }
  return sum;
}

Eigen::MatrixXd pull_on(StateVariableId variable, const FactorSet& process, const FactorGraph& graph,
                        const Variables& values) {
  const Segment entries = graph.registry.segment(variable);
  Eigen::MatrixXd pull = Eigen::MatrixXd::Zero(entries.size, values[variable].cols());
  for_each_chunk(graph.stamps.size(), 4 * kStatesPerChunk, [&](Chunk chunk) {
    linearize_touching(process, graph, values, chunk, [&](const JacobianFactor& factor) {
      const auto subtract = [&](std::size_t state, const Block& jacobian) {
        if (state < chunk.begin || state >= chunk.end) return;
        const auto by_variable =
            as_matrix(jacobian).middleCols(entries.first - factor.first_entry, entries.size);
        pull.col(static_cast<Eigen::Index>(state)) -=
            by_variable.transpose().lazyProduct(as_matrix(factor.border).col(0));
      };
      subtract(factor.state, factor.by_state);
      if (factor.is_between()) subtract(factor.state + 1, factor.by_next);
    });
  });
  return pull;
}

}  // namespace imu_batch

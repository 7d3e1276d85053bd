#include "imu_batch/measurements/random_walk.hpp"

#include <cmath>

namespace imu_batch {

void RandomWalkFactors::linearize(const FactorGraph& graph, const Variables& values, const Chunk& states,
                                  const FactorSink& use) const {
  // The walk is taken to have started so many seconds before the first state, which holds it near zero there.
  constexpr double kHeadStart = 0.01;
  const Segment entries = graph.registry.segment(variable);
  const std::vector<NoiseId> row_noise(entries.size, density);
  const Eigen::MatrixXd& walk = values[variable];
  const auto weight_over = [&](double seconds) {
    return 1 / (graph.registry[density].value() * std::sqrt(seconds));
  };
  if (states.begin == 0) {
    FactorBuilder first(graph.registry, {entries.size, entries, false, {}, row_noise});
    as_matrix(first.factor().border).col(0) = weight_over(kHeadStart) * walk.col(0);
    as_matrix(first.by_state(entries)).diagonal().setConstant(weight_over(kHeadStart));
    use(first.finish(0, 0));
  }
  FactorBuilder between(graph.registry, {entries.size, entries, true, {}, row_noise});
  for (std::size_t i = states.begin; i < std::min(states.end, graph.stamps.size() - 1); ++i) {
    const double weight = weight_over(to_seconds(graph.stamps[i + 1] - graph.stamps[i]));
    const auto column = static_cast<Eigen::Index>(i);
    as_matrix(between.factor().border).col(0) = weight * (walk.col(column + 1) - walk.col(column));
    as_matrix(between.by_state(entries)).diagonal().setConstant(-weight);
    as_matrix(between.by_next(entries)).diagonal().setConstant(weight);
    use(between.finish(i + 1, i));
  }
}

}  // namespace imu_batch

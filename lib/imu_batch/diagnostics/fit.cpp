#include "imu_batch/diagnostics/fit.hpp"

#include "imu_batch/solver/marginals.hpp"

namespace imu_batch {

GraphFit measure_fit(const FactorGraph& graph, const Variables& values, const Covariance& covariance) {
  const GraphFit empty{std::vector<FitStatistic>(graph.registry.noise.size()),
                       std::vector<std::vector<LinkFit>>(graph.factor_sets.size())};
  std::vector<GraphFit> parts(chunk_count(graph.stamps.size(), kStatesPerChunk), empty);
  for_each_chunk(graph.stamps.size(), kStatesPerChunk, [&](Chunk chunk) {
    GraphFit& part = parts[chunk.index];
    Workspace memory;
    for (std::size_t set = 0; set < graph.factor_sets.size(); ++set) {
      graph.factor_sets[set]->linearize(graph, values, chunk, [&](const JacobianFactor& factor) {
        if (factor.row_noise.empty()) return;
        const Block absorbed = memory.as(factor.rows(), factor.rows());
        project_covariance(factor, covariance, absorbed);
        FitStatistic whole;
        for (int row = 0; row < factor.rows(); ++row) {
          const NoiseId id = factor.row_noise[row];
          if (!id) continue;
          const FitStatistic one{square(factor.residual(row)) + factor.hidden_squares(row),
                                 factor.weight * (1 - absorbed(row, row)) + factor.hidden.weight,
                                 1.0 + factor.hidden.count};
          whole += one;
          part.by_noise.at(id.index) += one;
        }
        part.by_set[set].push_back({graph.stamps[factor.state], whole.normalised()});
      });
    }
  });
  GraphFit fit = empty;
  for (const GraphFit& part : parts) {
    for (std::size_t k = 0; k < fit.by_noise.size(); ++k) fit.by_noise[k] += part.by_noise[k];
    for (std::size_t k = 0; k < fit.by_set.size(); ++k)
      fit.by_set[k].insert(fit.by_set[k].end(), part.by_set[k].begin(), part.by_set[k].end());
  }
  return fit;
}

}  // namespace imu_batch

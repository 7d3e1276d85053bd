#include "imu_batch/measurements/outlier_threshold.hpp"

namespace imu_batch {

double outlier_threshold(std::vector<double> squares, int rows) {
  return kChiSquare999.at(rows) * std::max(1.0, median(std::move(squares)) / kChiSquareMedian.at(rows));
}

double outlier_threshold(const FactorSet& set, const FactorGraph& graph, const Variables& values, int rows) {
  std::vector<std::vector<double>> parts(chunk_count(graph.stamps.size(), kStatesPerChunk));
  for_each_chunk(graph.stamps.size(), kStatesPerChunk, [&](Chunk chunk) {
    set.linearize(graph, values, chunk, [&](const JacobianFactor& factor) {
      if (!factor.row_noise.empty())
        parts[chunk.index].push_back(as_matrix(factor.border).col(0).squaredNorm() / factor.weight);
    });
  });
  std::vector<double> squares;
  for (const std::vector<double>& part : parts) squares.insert(squares.end(), part.begin(), part.end());
  return outlier_threshold(std::move(squares), rows);
}

Staleness staleness_of(const Loss& loss, double threshold) {
  // A threshold that falls to no less than this share moves few factors across it.
  constexpr double kSettledShare = 0.8;
  return threshold > kSettledShare * loss.threshold ? Staleness::none : Staleness::weights;
}

}  // namespace imu_batch

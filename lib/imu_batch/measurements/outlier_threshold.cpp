#include "imu_batch/measurements/outlier_threshold.hpp"

namespace imu_batch {

double outlier_threshold(std::vector<double> squares, int rows) {
  return kChiSquare999.at(rows) * std::max(1.0, median(std::move(squares)) / kChiSquareMedian.at(rows));
}

double outlier_threshold(const FactorSet& set, const FactorGraph& graph, const Variables& values, int rows) {
  std::vector<double> squares;
  set.linearize(graph, values, {0, 0, graph.stamps.size()}, [&](const JacobianFactor& factor) {
    if (!factor.row_noise.empty())
      squares.push_back(as_matrix(factor.border).col(0).squaredNorm() / factor.weight);
  });
  return outlier_threshold(std::move(squares), rows);
}

Staleness staleness_of(const Loss& loss, double threshold) {
  // A threshold that falls to no less than this share moves few factors across it.
  constexpr double kSettledShare = 0.8;
  return threshold > kSettledShare * loss.threshold ? Staleness::none : Staleness::weights;
}

}  // namespace imu_batch

#pragma once

#include "imu_batch/measurements/measurement.hpp"

/// Where a robust loss leaves the parabola.
namespace imu_batch {

/// The 99.9% point of the distribution of these squared residuals, of `rows` each. While they are larger than
/// their sigmas say, as at the start, it is wider by as much, so that an outlier is always one among the
/// others.
double outlier_threshold(std::vector<double> squares, int rows);

/// The same for those factors of a set that count in the fit.
double outlier_threshold(const FactorSet& set, const FactorGraph& graph, const Variables& values, int rows);

/// Whether a graph that was solved with `loss` must be solved again with this threshold.
Staleness staleness_of(const Loss& loss, double threshold);

}  // namespace imu_batch

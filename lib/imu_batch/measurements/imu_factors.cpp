#include "imu_batch/measurements/imu_factors.hpp"

namespace imu_batch {
namespace {

/// The NoiseValue that rules a row of the residual. Whitening is lower triangular, so it keeps their meaning.
int noise_of_row(int row) {
  if (row < kNavSize) return row < kPosition ? kGyroNoise : kAccelNoise;
  return row < kGyroBias ? kAccelWalk : kGyroWalk;
}

}  // namespace

void ImuFactors::linearize(const FactorGraph& graph, const Variables& values, const Chunk& states,
                           const FactorSink& use) const {
  std::array<NoiseId, kStateSize> row_noise;
  for (int row = 0; row < kStateSize; ++row) row_noise.at(row) = noise.at(noise_of_row(row));
  FactorBuilder builder(graph.registry, {kStateSize, {0, kStateSize}, true, {calibration->id()}, row_noise});
  JacobianFactor& factor = builder.factor();
  std::array<VarianceComponent, ImuNoiseModel::kLevels> tuned_components;
  if (graph.tunable) factor.components = tuned_components;

  std::array<Workspace, 4> memory;
  const CalibrationSpace::Point point = calibration->at(graph.registry, values);
  const Block gravity_to_border = calibration->to_border(graph.registry, point, memory[0])
                                      .part(1 + kGravityVector, 0, 3, factor.border.columns);
  const Block raw_state = memory[1].as(kStateSize, kStateSize);
  const Block raw_next = memory[2].as(kStateSize, kStateSize);
  const Block raw_border = memory[3].as(kStateSize, factor.border.columns);
  RowMatrix<kStateSize, 3> by_gravity = RowMatrix<kStateSize, 3>::Zero();
  auto by_state = as_matrix<kStateSize, kStateSize>(raw_state);
  auto by_next = as_matrix<kStateSize, kStateSize>(raw_next);
  ImuJacobians jacobians{by_state, by_next, by_gravity};

  for (std::size_t i = states.begin; i < std::min(states.end, links.size()); ++i) {
    const Vector15 residual =
        imu_residual(links[i], values.states[i], values.states[i + 1], point.value.gravity, &jacobians);
    if (factor.globals() > 0)
      multiply(raw_border, Mode::assign, {by_gravity.data(), kStateSize, 3, 3}, gravity_to_border);
    for (int row = 0; row < kStateSize; ++row) raw_border(row, 0) = residual(row);
    factor.whitening = whitening[i];
    multiply(factor.by_state, Mode::assign, factor.whitening, raw_state);
    multiply(factor.by_next, Mode::assign, factor.whitening, raw_next);
    multiply(factor.border, Mode::assign, factor.whitening, raw_border);
    for (std::size_t k = 0; k < factor.components.size(); ++k)
      tuned_components[k] = {noise[k], component(i, k)};
    use(builder.finish(i, i));
  }
}

void AnchorFactor::linearize(const FactorGraph& graph, const Variables& values, const Chunk& states,
                             const FactorSink& use) const {
  if (states.begin > 0) return;
  FactorBuilder builder(graph.registry, {kStateSize, {0, kStateSize}});
  Matrix15 jacobian;
  as_matrix(builder.factor().border).col(0) = whitened_anchor(anchor, values.states[0], jacobian);
  as_matrix(builder.factor().by_state) = jacobian;
  use(builder.finish(0, 0));
}

}  // namespace imu_batch

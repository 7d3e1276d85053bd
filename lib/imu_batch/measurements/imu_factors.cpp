#include "imu_batch/measurements/imu_factors.hpp"

namespace imu_batch {
namespace {

/// The NoiseValue that rules a row of the residual. Whitening is lower triangular, so it keeps their meaning.
int noise_of_row(int row) {
  if (row < kNavSize) return row < kPosition ? kGyroNoise : kAccelNoise;
  return row < kGyroBias ? kAccelWalk : kGyroWalk;
}

/// What free intrinsics do to the links' residuals: equation (29) of docs/internals/method.md.
class IntrinsicsTerms {
 public:
  IntrinsicsTerms(const ImuFactors& factors, const Registry& registry, const Variables& values)
      : factors_(factors),
        coordinates_(registry.segment(factors.intrinsics->id())),
        value_(factors.intrinsics->at(registry, values)) {
    const ImuCorrection correction = ImuCorrection::of(value_);
    correction_ = ImuFactors::entries_of(correction);
    for (int k = 0; k < coordinates_.size; ++k) {
      const double* const move = registry[factors.intrinsics->id()].basis.col(k).data();
      as_matrix(correction_by_coordinates_).col(k) =
          -stacked(correction.accel * Matrix3::Map(move) * correction.accel,
                   correction.gyro * Matrix3::Map(move + 9) * correction.gyro);
    }
  }

  /// Of link i's deltas.
  [[nodiscard]] Vector9 shift(std::size_t i) const { return factors_.shift_under(i, correction_); }

  /// Writes the residual's derivative by the coordinates into the border, as it is before `in_reading_units`.
  void differentiate(std::size_t i, const Vector15& residual, const Matrix3& rotation_by_shift,
                     const Block& border) const {
    const Block by_correction = memory_[1].as(kNavSize, kIntrinsicsSize);
    auto rows = as_matrix<kNavSize, kIntrinsicsSize>(by_correction);
    const auto deltas = as_matrix<kNavSize, kIntrinsicsSize>(factors_.by_correction[i]);
    rows.topRows<3>() = rotation_by_shift.lazyProduct(deltas.topRows<3>());
    rows.bottomRows<6>() = -deltas.bottomRows<6>();
    // M r changes by dM r, which is M times -dK M r.
    for (const int part : {kRotation, kPosition, kVelocity}) {
      const Vector3 scaled =
          (part == kRotation ? value_.gyroscope : value_.accelerometer) * part3(residual, part);
      for (int column = 0; column < 3; ++column)
        rows.block<3, 3>(part, (part == kRotation ? 9 : 0) + 3 * column).diagonal().array() -= scaled(column);
    }
    const Block product = memory_[2].as(kNavSize, coordinates_.size);
    multiply(product, Mode::assign, by_correction, correction_by_coordinates_);
    as_matrix(border).block(0, 1 + coordinates_.first, kNavSize, coordinates_.size) = as_matrix(product);
  }

  /// The noise is in the readings, so the residual is taken back to their units before it is whitened.
  [[nodiscard]] Block in_reading_units(const Block& whitening) const {
    const Block result = memory_[3].as(kStateSize, kStateSize);
    auto to = as_matrix<kStateSize, kStateSize>(result);
    const auto from = as_matrix<kStateSize, kStateSize>(whitening);
    to.middleCols<3>(kRotation) = from.middleCols<3>(kRotation).lazyProduct(value_.gyroscope);
    to.middleCols<3>(kPosition) = from.middleCols<3>(kPosition).lazyProduct(value_.accelerometer);
    to.middleCols<3>(kVelocity) = from.middleCols<3>(kVelocity).lazyProduct(value_.accelerometer);
    to.rightCols<6>() = from.rightCols<6>();
    return result;
  }

 private:
  const ImuFactors& factors_;
  Segment coordinates_;
  ImuIntrinsics value_;
  IntrinsicsVector correction_;
  mutable std::array<Workspace, 4> memory_;
  Block correction_by_coordinates_ = memory_[0].as(kIntrinsicsSize, coordinates_.size);
};

}  // namespace

PreintegratedImu ImuFactors::link_under(std::size_t i, const ImuCorrection& other) const {
  if (!has_intrinsics) return links[i];
  return links[i].shifted(shift_under(i, entries_of(other)));
}

void ImuFactors::linearize(const FactorGraph& graph, const Variables& values, const Chunk& states,
                           const FactorSink& use) const {
  std::array<NoiseId, kStateSize> row_noise;
  for (int row = 0; row < kStateSize; ++row) row_noise.at(row) = noise.at(noise_of_row(row));
  std::vector<GlobalId> globals{calibration->id()};
  std::optional<IntrinsicsTerms> terms;
  if (has_intrinsics) {
    globals.push_back(intrinsics->id());
    terms.emplace(*this, graph.registry, values);
  }
  FactorBuilder builder(graph.registry, {kStateSize, {0, kStateSize}, true, std::move(globals), row_noise});
  JacobianFactor& factor = builder.factor();
  std::array<VarianceComponent, ImuNoiseModel::kLevels + 2> tuned_components;

  std::array<Workspace, 4> memory;
  const CalibrationSpace::Point point = calibration->at(graph.registry, values);
  const WorldModel world{point.value.gravity, calibration->earth()};
  const Block to_border = calibration->to_border(graph.registry, point, memory[0]);
  const Block gravity_to_border = to_border.part(1 + kGravityVector, 0, 3, to_border.columns);
  const Block raw_state = memory[1].as(kStateSize, kStateSize);
  const Block raw_next = memory[2].as(kStateSize, kStateSize);
  const Block raw_border = memory[3].as(kStateSize, factor.border.columns);
  RowMatrix<kStateSize, 3> by_gravity = RowMatrix<kStateSize, 3>::Zero();
  auto by_state = as_matrix<kStateSize, kStateSize>(raw_state);
  auto by_next = as_matrix<kStateSize, kStateSize>(raw_next);
  ImuJacobians jacobians{by_state, by_next, by_gravity};
  Matrix3 rotation_by_shift;
  const Pattern pattern = is_triangular ? Pattern::lower_a : Pattern::full;
  // The residual's derivative by the next state is block diagonal.
  if (is_triangular) factor.next_transposed = Pattern::upper_a;

  for (std::size_t i = states.begin; i < std::min(states.end, links.size()); ++i) {
    prefetch(whitening[i]);
    const Vector15 residual =
        imu_residual_in(world, links[i], terms ? terms->shift(i) : Vector9::Zero(), values.states[i],
                        values.states[i + 1], &jacobians, &rotation_by_shift);
    if (to_border.columns > 1) {
      multiply(raw_border.part(0, 0, kStateSize, to_border.columns), Mode::assign,
               {by_gravity.data(), kStateSize, 3, 3}, gravity_to_border);
    }
    if (terms) terms->differentiate(i, residual, rotation_by_shift, raw_border);
    for (int row = 0; row < kStateSize; ++row) raw_border(row, 0) = residual(row);
    factor.whitening = whitening[i];
    const Block weight = terms ? terms->in_reading_units(factor.whitening) : factor.whitening;
    multiply(factor.by_state, Mode::assign, weight, raw_state, pattern);
    if (i + 1 < links.size()) prefetch(&links[i + 1], sizeof(PreintegratedImu));
    multiply(factor.by_next, Mode::assign, weight, raw_next, pattern);
    if (terms && i + 1 < links.size()) prefetch(by_correction[i + 1]);
    multiply(factor.border, Mode::assign, weight, raw_border, pattern);
    if (graph.tunable) factor.components = variance_components(graph.registry, i, tuned_components);
    use(builder.finish(i, i));
  }
}

void ImuFactors::bend_step(const FactorGraph& graph, const Variables& from, Variables& to) const {
  const WorldModel world = calibration->world_at(graph.registry, from);
  for_each_chunk(to.states.size(), 4 * kStatesPerChunk, [&](Chunk chunk) {
    for (std::size_t i = chunk.begin; i < chunk.end; ++i) {
      const Vector3 down = world.gravity_at(from.states[i].nav.position).normalized();
      const Quaternion& before = from.states[i].nav.rotation;
      Quaternion& after = to.states[i].nav.rotation;
      const Vector3 turn = so3::log(after * before.conjugate());
      const Vector3 heading = down.dot(turn) * down;
      after = (so3::exp(heading) * so3::exp(turn - heading) * before).normalized();
    }
  });
}

std::span<const VarianceComponent> ImuFactors::variance_components(
    const Registry& registry, std::size_t i, std::span<VarianceComponent> memory) const {
  std::size_t count = 0;
  for (int k = 0; k < ImuNoiseModel::kLevels; ++k)
    memory[count++] = {noise.at(k), component(i, k), k < 2 ? scales[i].factor(k) : 1};
  for (int sensor = 0; sensor < 2; ++sensor) {
    const NoiseId power = roughness_power.at(sensor);
    // The white variance is proportional to the roughness to the power of this level's logarithm.
    const double variance = square(registry[noise.at(sensor)].level) * scales[i].factor(sensor);
    memory[count++] = {power, component(i, sensor),
                       variance * scales[i].log_roughness(sensor) / 2 / square(registry[power].level)};
  }
  return memory.first(count);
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

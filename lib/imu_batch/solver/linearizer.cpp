#include "imu_batch/solver/linearizer.hpp"

#include <array>

namespace imu_batch {

/// Each kind of factor has its own blocks, so that the entries it never writes stay zero.
struct Linearizer::Room {
  Scratch raw_link_state, raw_link_next, raw_link_border, link_state, link_next;
  Scratch raw_prior_border, prior_state, drift_state, drift_next, lone_border, anchor_state, border;
};

Linearizer::Linearizer(const Graph& graph, const Values& values)
    : graph_(graph), values_(values), border_columns_(1 + graph.calibration.size()) {
  const CalibrationSpace::Point point = graph.calibration.at(values.calibration);
  calibration_ = point.value;
  auto map = as_matrix(to_border_.as(1 + kCalibrationSize, border_columns_));
  map(0, 0) = 1;
  map.bottomRightCorner(kCalibrationSize, border_columns_ - 1) = point.derivative;
}

LinearFactor Linearizer::link(std::size_t i, Room& room) const {
  const Block raw_state = room.raw_link_state.as(kStateSize, kStateSize);
  const Block raw_next = room.raw_link_next.as(kStateSize, kStateSize);
  const Block raw_border = room.raw_link_border.as(kStateSize, border_columns_);
  RowMatrix<kStateSize, 3> by_gravity = RowMatrix<kStateSize, 3>::Zero();
  auto by_state = as_matrix<kStateSize, kStateSize>(raw_state);
  auto by_next = as_matrix<kStateSize, kStateSize>(raw_next);
  ImuJacobians jacobians{by_state, by_next, by_gravity};
  const Vector15 residual = imu_residual(graph_.links[i], values_.states[i], values_.states[i + 1],
                                         calibration_.gravity, &jacobians);
  if (border_columns_ > 1) {
    multiply(
        raw_border, Mode::assign, {by_gravity.data(), kStateSize, 3, 3},
        to_border_.as(1 + kCalibrationSize, border_columns_).part(1 + kGravityVector, 0, 3, border_columns_));
  }
  for (int row = 0; row < kStateSize; ++row) raw_border(row, 0) = residual(row);

  LinearFactor factor{LinearFactor::Kind::link,
                      i,
                      i,
                      0,
                      room.link_state.as(kStateSize, kStateSize),
                      room.link_next.as(kStateSize, kStateSize),
                      room.border.as(kStateSize, border_columns_),
                      1,
                      0};
  const Block whitening = graph_.link_whitening[i];
  multiply(factor.by_state, Mode::assign, whitening, raw_state);
  multiply(factor.by_next, Mode::assign, whitening, raw_next);
  multiply(factor.border, Mode::assign, whitening, raw_border);
  for (int row = 0; row < kStateSize; ++row) factor.cost += square(factor.border(row, 0)) / 2;
  return factor;
}

LinearFactor Linearizer::prior(std::size_t k, Room& room) const {
  const PriorTerm& term = graph_.priors[k];
  SensorJacobians jacobians;
  const Vector6 residual = whitened_prior(graph_, term, values_.states[term.state].nav,
                                          values_.drifts[term.state], calibration_, &jacobians);
  const Loss::Value loss = graph_.loss.at(residual.squaredNorm());
  const double root = std::sqrt(loss.weight);
  const Block by_state = room.prior_state.as(6, graph_.drift ? graph_.state_size() : kNavSize);
  as_matrix<6, kNavSize>(by_state) = root * jacobians.by_state;
  if (graph_.drift) {
    as_matrix<3, 3>(by_state.part(kRotation, kStateSize + kRotation, 3, 3)) = root * term.rotation_whitening;
    as_matrix<3, 3>(by_state.part(kPosition, kStateSize + kPosition, 3, 3)) = root * term.position_whitening;
  }
  const int used = border_columns_ > 1 ? 1 + kCalibrationSize : 1;
  const Block raw_border = room.raw_prior_border.as(6, used);
  for (int row = 0; row < 6; ++row) raw_border(row, 0) = root * residual(row);
  if (used > 1) {
    as_matrix<6, kCalibrationSize>(raw_border.part(0, 1, 6, kCalibrationSize)) =
        root * jacobians.by_calibration;
  }
  const Block border = room.border.as(6, border_columns_);
  multiply(border, Mode::assign, raw_border, to_border_.as(used, border_columns_));
  return {LinearFactor::Kind::prior, k, term.state, 0, by_state, {}, border, loss.weight, loss.rho / 2};
}

LinearFactor Linearizer::drift(std::size_t i, Room& room) const {
  const DriftStep step = drift_step(graph_, i);
  const std::size_t before = i > 0 ? i - 1 : 0;
  const Vector6 residual =
      step.weight.cwiseProduct(values_.drifts[i] - step.kept.cwiseProduct(values_.drifts[before]));
  const Block earlier = room.drift_state.as(6, 6);
  const Block later = room.drift_next.as(6, 6);
  const Block border = room.lone_border.as(6, border_columns_);
  for (int row = 0; row < 6; ++row) {
    earlier(row, row) = -step.weight(row) * step.kept(row);
    later(row, row) = step.weight(row);
    border(row, 0) = residual(row);
  }
  return {LinearFactor::Kind::drift,
          i,
          before,
          kStateSize,
          i > 0 ? earlier : later,
          i > 0 ? later : Block{},
          border,
          1,
          residual.squaredNorm() / 2};
}

LinearFactor Linearizer::anchor(Room& room) const {
  Matrix15 jacobian;
  const Vector15 residual = whitened_anchor(graph_.anchor, values_.states[0], jacobian);
  const Block by_state = room.anchor_state.as(kStateSize, kStateSize);
  const Block border = room.lone_border.as(kStateSize, border_columns_);
  as_matrix(by_state) = jacobian;
  as_matrix(border).col(0) = residual;
  return {LinearFactor::Kind::anchor, 0, 0, 0, by_state, {}, border, 1, residual.squaredNorm() / 2};
}

void Linearizer::visit(const Chunk& states, const std::function<void(const LinearFactor&)>& use) const {
  Room room;
  const std::vector<PriorTerm>& priors = graph_.priors;
  auto next_prior = static_cast<std::size_t>(
      std::partition_point(priors.begin(), priors.end(),
                           [&](const PriorTerm& p) { return p.state < states.begin; }) -
      priors.begin());
  use(states.begin == 0 ? anchor(room) : link(states.begin - 1, room));
  if (graph_.drift) use(drift(states.begin, room));
  for (std::size_t i = states.begin; i < states.end; ++i) {
    for (; next_prior < priors.size() && priors[next_prior].state == i; ++next_prior)
      use(prior(next_prior, room));
    if (i == graph_.links.size()) break;
    use(link(i, room));
    if (graph_.drift) use(drift(i + 1, room));
  }
}

namespace {

/// Fills the chunk's rows of the chain, and sums its part of the corner. Returns its part of the cost.
double fill_chunk(const Linearizer& linearizer, const Chunk& chunk, const Chain& chain, const Block& corner) {
  clear(corner);
  double cost = 0;
  std::size_t cleared = chunk.begin;
  const auto add = [&](const LinearFactor& factor, std::size_t state, const Block& jacobian) {
    for (; cleared <= state; ++cleared) {
      clear(chain.diagonal(cleared));
      clear(chain.coupling(cleared));
      clear(chain.border(cleared));
    }
    multiply(factor.within(chain.diagonal(state)), Mode::add, jacobian.transposed(), jacobian);
    multiply(factor.rows_of(chain.border(state)), Mode::add, jacobian.transposed(), factor.border);
  };
  linearizer.visit(chunk, [&](const LinearFactor& factor) {
    const bool binary = factor.by_next.rows > 0;
    if (binary && factor.state + 1 < chunk.end) add(factor, factor.state + 1, factor.by_next);
    if (factor.state < chunk.begin) return;
    add(factor, factor.state, factor.by_state);
    if (binary) {
      multiply(factor.within(chain.coupling(factor.state)), Mode::add, factor.by_state.transposed(),
               factor.by_next);
    }
    if (chain.globals() > 0) multiply(corner, Mode::add, factor.border.transposed(), factor.border);
    cost += factor.cost;
  });
  return cost;
}

}  // namespace

Linearization linearize(const Graph& graph, const Values& values, Chain& chain) {
  const std::size_t count = graph.stamps.size();
  const int globals = graph.calibration.size();
  chain.resize(count, graph.state_size(), globals);
  clear(chain.corner());
  auto corner = as_matrix(chain.corner());
  corner.diagonal().tail(globals).setOnes();
  const Eigen::VectorXd mean = graph.calibration_mean();
  corner.col(0).tail(globals) = values.calibration - mean;
  Linearization result{values.calibration.dot(values.calibration / 2 - mean), true};

  // Each batch is eliminated while it is still in the cache.
  constexpr std::size_t kChunksPerBatch = 32;
  constexpr std::size_t kBatch = kChunksPerBatch * kStatesPerChunk;
  const Linearizer linearizer(graph, values);
  BlockArray corners;
  corners.resize(kChunksPerBatch, 1 + globals, 1 + globals);
  std::array<double, kChunksPerBatch> costs{};
  for (std::size_t first = 0; first < count; first += kBatch) {
    const std::size_t last = std::min(count, first + kBatch);
    for_each_chunk(last - first, kStatesPerChunk, [&](Chunk chunk) {
      costs[chunk.index] = fill_chunk(linearizer, {chunk.index, first + chunk.begin, first + chunk.end},
                                      chain, corners[chunk.index]);
    });
    for (std::size_t i = 0; i < chunk_count(last - first, kStatesPerChunk); ++i) {
      result.cost += costs[i];
      corner += as_matrix(corners[i]);
    }
    result.factorized =
        result.factorized && chain.eliminate(first > 0 ? first - 1 : 0, last < count ? last - 1 : count);
  }
  result.factorized = result.factorized && chain.finish();
  return result;
}

}  // namespace imu_batch

#include "imu_batch/initialization/initial_values.hpp"

#include "imu_batch/initialization/spikes.hpp"
#include "imu_batch/preintegration/imu_cursor.hpp"
#include "imu_batch/support/parallel.hpp"

namespace imu_batch {
namespace {

/// Position and velocity as rows, with a column per axis. The axes share one covariance.
struct Translation {
  Matrix<2, 3> mean = Matrix<2, 3>::Zero();
  Matrix<2, 2> covariance = Matrix<2, 2>::Zero();
};

Matrix<2, 2> coasting(double dt) { return (Matrix<2, 2>() << 1, dt, 0, 1).finished(); }

Translation predicted(const Translation& from, const Alignment& alignment, const Vector3& gravity,
                      Stamp begin, Stamp end) {
  // Stands for the unknown accelerometer bias and the attitudes' error, in m/s^2/sqrt(Hz).
  constexpr double kDensity = 0.1;
  const DeadReckoning& imu = alignment.reckoning;
  const double dt = to_seconds(end - begin);
  const Quaternion world_R_gyro = alignment.world_R_gyro.at(begin + (end - begin) / 2);
  const Vector3 speed = imu.velocity(begin);
  Translation to{coasting(dt) * from.mean, coasting(dt) * from.covariance * coasting(dt).transpose()};
  to.mean.row(0) +=
      world_R_gyro * (imu.position(end) - imu.position(begin) - dt * speed) + dt * dt / 2 * gravity;
  to.mean.row(1) += world_R_gyro * (imu.velocity(end) - speed) + dt * gravity;
  to.covariance += square(kDensity) * dt * (Matrix<2, 2>() << dt * dt / 3, dt / 2, dt / 2, 1).finished();
  return to;
}

}  // namespace

std::vector<ImuState> cold_start(const Graph& graph, const Alignment& alignment,
                                 const Calibration& calibration) {
  const std::vector<Stamp>& stamps = graph.stamps;
  std::vector<ImuState> states(stamps.size());
  for (std::size_t i = 0; i < states.size(); ++i) {
    states[i] = {{alignment.world_R_imu(stamps[i])}, {.gyro = alignment.gyro_bias}};
  }
  std::vector<Prior> priors;
  priors.reserve(graph.priors.size());
  for (const PriorTerm& term : graph.priors) priors.push_back({term.stamp, term.measured});
  std::vector<std::optional<Vector3>> seen(states.size());
  for (const Prior* prior : without_spikes(priors)) {
    const std::size_t i = graph.priors[static_cast<std::size_t>(prior - priors.data())].state;
    seen[i] =
        calibration.scale * prior->pose.position - states[i].nav.rotation * calibration.imu_T_sensor.position;
  }

  const double variance = square(calibration.scale * alignment.position_scatter) + 1e-6;
  std::vector<Translation> before(states.size());
  std::vector<Translation> after(states.size());
  before[0].covariance.diagonal() << 1e6, 1e4;
  for (std::size_t i = 0; i < states.size(); ++i) {
    if (i > 0) before[i] = predicted(after[i - 1], alignment, calibration.gravity, stamps[i - 1], stamps[i]);
    after[i] = before[i];
    if (!seen[i]) continue;
    const Vector<2> gain = before[i].covariance.col(0) / (before[i].covariance(0, 0) + variance);
    after[i].mean += gain * (seen[i]->transpose() - before[i].mean.row(0));
    after[i].covariance -= gain * before[i].covariance.row(0);
  }
  for (std::size_t i = states.size(); i-- > 0;) {
    if (i + 1 < states.size()) {
      after[i].mean += after[i].covariance * coasting(to_seconds(stamps[i + 1] - stamps[i])).transpose() *
                       before[i + 1].covariance.inverse() * (after[i + 1].mean - before[i + 1].mean);
    }
    states[i].nav.position = after[i].mean.row(0);
    states[i].nav.velocity = after[i].mean.row(1);
  }
  return states;
}

Values warm_start(const ImuLog& imu, const Graph& solved, const Values& solution,
                  const std::vector<Stamp>& stamps) {
  const Vector3 gravity = solved.calibration.at(solution.calibration).value.gravity;
  const std::vector<Stamp>& old = solved.stamps;
  Values values{std::vector<ImuState>(stamps.size()), std::vector<Vector6>(stamps.size()), {}};
  for_each_chunk(stamps.size(), 256, [&](Chunk chunk) {
    for (std::size_t k = chunk.begin; k < chunk.end; ++k) {
      const auto next =
          static_cast<std::size_t>(std::upper_bound(old.begin(), old.end(), stamps[k]) - old.begin());
      const std::size_t i = std::max<std::size_t>(next, 1) - 1;
      const ImuState& from = solution.states[i];
      DeltaIntegrator deltas(Method::manifold, Scheme::midpoint, from.bias);
      const Span span{std::min(old[i], stamps[k]), std::max(old[i], stamps[k])};
      for (ImuCursor cursor(imu, Scheme::midpoint, span.begin); cursor.now() < span.end;)
        deltas.advance(cursor.next(span.end));
      const PreintegratedImu& moved = deltas.measurement();
      values.states[k] = {moved.predict(from.nav, from.bias, gravity), from.bias};
      values.drifts[k] = solution.drifts[i];
      if (next == 0) {
        // Before the first state: the start from which the prediction would arrive at it.
        NavState& start = values.states[k].nav;
        start = {from.nav.rotation * moved.delta.rotation.conjugate()};
        start.velocity = from.nav.velocity - moved.predict(start, from.bias, gravity).velocity;
        start.position = from.nav.position - moved.predict(start, from.bias, gravity).position;
      } else if (next < old.size()) {
        values.drifts[k] +=
            moved.duration / to_seconds(old[next] - old[i]) * (solution.drifts[next] - solution.drifts[i]);
      }
    }
  });
  return values;
}

}  // namespace imu_batch

#include "imu_batch/model/resample.hpp"

#include "imu_batch/preintegration/imu_cursor.hpp"

namespace imu_batch {
namespace {

/// The state at `stamp`, which may lie before that of `known`.
ImuState carried(const ImuLog& imu, const ImuCorrection& correction, const Vector3& gravity,
                 const ImuState& known, Stamp known_stamp, Stamp stamp) {
  DeltaIntegrator deltas(Method::manifold, Scheme::midpoint, known.bias);
  const Span span{std::min(known_stamp, stamp), std::max(known_stamp, stamp)};
  for (ImuCursor cursor(imu, Scheme::midpoint, span.begin); cursor.now() < span.end;) {
    const ImuStep step = cursor.next(span.end);
    deltas.advance({correction.accel * (step.accel - known.bias.accel) + known.bias.accel,
                    correction.gyro * (step.gyro - known.bias.gyro) + known.bias.gyro, step.dt});
  }
  const PreintegratedImu& motion = deltas.measurement();
  if (stamp >= known_stamp) return {motion.predict(known.nav, known.bias, gravity), known.bias};
  // The start from which the prediction would arrive at the known state.
  NavState start{known.nav.rotation * motion.delta.rotation.conjugate()};
  start.velocity = known.nav.velocity - motion.predict(start, known.bias, gravity).velocity;
  start.position = known.nav.position - motion.predict(start, known.bias, gravity).position;
  return {start, known.bias};
}

}  // namespace

Variables resample(const ImuLog& imu, const Vector3& gravity, const std::vector<Stamp>& solved_stamps,
                   const Variables& solution, const std::vector<Stamp>& stamps,
                   const ImuCorrection& correction) {
  const std::vector<Stamp>& old = solved_stamps;
  Variables values{std::vector<ImuState>(stamps.size()), {}, solution.globals};
  for (const Eigen::MatrixXd& variable : solution.state_variables)
    values.state_variables.emplace_back(variable.rows(), stamps.size());
  for_each_chunk(stamps.size(), 256, [&](Chunk chunk) {
    for (std::size_t k = chunk.begin; k < chunk.end; ++k) {
      const Eigen::Index later = std::upper_bound(old.begin(), old.end(), stamps[k]) - old.begin();
      const Eigen::Index before = std::max<Eigen::Index>(later - 1, 0);
      const Eigen::Index after = std::min<Eigen::Index>(later, std::ssize(old) - 1);
      values.states[k] = carried(imu, correction, gravity, solution.states[before], old[before], stamps[k]);
      const double share =
          after > before ? to_seconds(stamps[k] - old[before]) / to_seconds(old[after] - old[before]) : 0;
      for (std::size_t v = 0; v < values.state_variables.size(); ++v) {
        const Eigen::MatrixXd& known = solution.state_variables[v];
        values.state_variables[v].col(static_cast<Eigen::Index>(k)) =
            known.col(before) + share * (known.col(after) - known.col(before));
      }
    }
  });
  return values;
}

}  // namespace imu_batch

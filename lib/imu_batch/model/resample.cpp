#include "imu_batch/model/resample.hpp"

#include <utility>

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

/// The part of a link's innovation that has come about after `share` of its duration, if it is due to white
/// noise in the rates and accelerations.
Vector15 part_of(const Vector15& innovation, double share, double duration) {
  const Vector3 position = part3(innovation, kPosition);
  const Vector3 velocity = part3(innovation, kVelocity);
  Vector15 part = share * innovation;
  part3(part, kPosition) = square(share) * ((3 - 2 * share) * position + (share - 1) * duration * velocity);
  part3(part, kVelocity) = share * (6 * (1 - share) / duration * position + (3 * share - 2) * velocity);
  return part;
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
    Eigen::Index link = -1;
    Vector15 innovation;
    for (std::size_t k = chunk.begin; k < chunk.end; ++k) {
      const Eigen::Index later = std::upper_bound(old.begin(), old.end(), stamps[k]) - old.begin();
      const Eigen::Index before = std::max<Eigen::Index>(later - 1, 0);
      const Eigen::Index after = std::min<Eigen::Index>(later, std::ssize(old) - 1);
      values.states[k] = carried(imu, correction, gravity, solution.states[before], old[before], stamps[k]);
      const double share =
          after > before ? to_seconds(stamps[k] - old[before]) / to_seconds(old[after] - old[before]) : 0;
      if (share > 0) {
        if (std::exchange(link, before) != before) {
          innovation = solution.states[after].minus(
              carried(imu, correction, gravity, solution.states[before], old[before], old[after]));
        }
        values.states[k] =
            values.states[k].plus(part_of(innovation, share, to_seconds(old[after] - old[before])));
      }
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

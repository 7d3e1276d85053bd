#include "imu_batch/initialization/dead_reckoning.hpp"

#include "imu_batch/preintegration/imu_cursor.hpp"
#include "imu_batch/support/parallel.hpp"

namespace imu_batch {

DeadReckoning::DeadReckoning(const ImuLog& log, const Span& span, const Vector3& gyro_bias, double gyro_unit)
    : span_{std::max(span.begin, log.span().begin), std::min(span.end, log.span().end)} {
  // Far below the spacings that are matched, so that interpolating between nodes costs no accuracy.
  constexpr Stamp kNodeSpacing = 20 * kMillisecond;
  const Stamp count = std::max<Stamp>(span_.length() / kNodeSpacing, 1);
  step_ = std::max<Stamp>(span_.length() / count, 1);
  nodes_.resize(static_cast<std::size_t>(count) + 1);
  const auto stamp_of = [this](std::size_t node) {
    return std::min(span_.begin + static_cast<Stamp>(node) * step_, span_.end);
  };
  // Each chunk is integrated from rest, and is then moved to where the one before it ends.
  constexpr std::size_t kNodesPerChunk = 512;
  const std::size_t steps = nodes_.size() - 1;
  for_each_chunk(steps, kNodesPerChunk, [&](Chunk chunk) {
    ImuCursor cursor(log, Scheme::midpoint, stamp_of(chunk.begin));
    NavState state;
    for (std::size_t node = chunk.begin + 1; node <= chunk.end; ++node) {
      for (const Stamp end = stamp_of(node); cursor.now() < end;) {
        const ImuStep step = cursor.next(end);
        const Quaternion half = so3::exp(step.dt / 2 * (gyro_unit * step.gyro - gyro_bias));
        state.rotation *= half;
        const Vector3 gained = step.dt * (state.rotation * step.accel);
        state.rotation *= half;
        state.position += step.dt * (state.velocity + gained / 2);
        state.velocity += gained;
      }
      state.rotation.normalize();
      nodes_[node] = state;
    }
  });
  for (std::size_t node = kNodesPerChunk + 1; node <= steps; ++node) {
    const std::size_t first = (node - 1) / kNodesPerChunk * kNodesPerChunk;
    const NavState& start = nodes_[first];
    const NavState own = nodes_[node];
    const double duration = to_seconds(stamp_of(node) - stamp_of(first));
    nodes_[node] = {start.rotation * own.rotation,
                    start.position + duration * start.velocity + start.rotation * own.position,
                    start.velocity + start.rotation * own.velocity};
  }
}

DeadReckoning::Place DeadReckoning::locate(Stamp stamp) const {
  const double place =
      static_cast<double>(std::clamp<Stamp>(stamp - span_.begin, 0, std::max<Stamp>(span_.length(), 0))) /
      static_cast<double>(step_);
  const std::size_t index = std::min(static_cast<std::size_t>(place), nodes_.size() - 2);
  return {&nodes_[index], place - static_cast<double>(index)};
}

[[gnu::flatten]] Quaternion DeadReckoning::attitude(Stamp stamp) const {
  const auto [node, share] = locate(stamp);
  return blend(node[0].rotation, node[1].rotation, share);
}

Vector3 DeadReckoning::velocity(Stamp stamp) const {
  const auto [node, share] = locate(stamp);
  return node[0].velocity + share * (node[1].velocity - node[0].velocity);
}

Vector3 DeadReckoning::position(Stamp stamp) const {
  const auto [node, share] = locate(stamp);
  return node[0].position +
         share * to_seconds(step_) * (node[0].velocity + share / 2 * (node[1].velocity - node[0].velocity));
}

[[gnu::flatten]] Vector3 DeadReckoning::mean_force(Stamp a, Stamp b, Stamp c) const {
  return second_difference(a, position(a), b, position(b), c, position(c));
}

}  // namespace imu_batch

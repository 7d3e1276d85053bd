#include "imu_batch/initialization/dead_reckoning.hpp"

#include "imu_batch/preintegration/imu_cursor.hpp"

namespace imu_batch {

DeadReckoning::DeadReckoning(const ImuLog& log, const Span& span, const Vector3& gyro_bias, double gyro_unit)
    : span_{std::max(span.begin, log.span().begin), std::min(span.end, log.span().end)} {
  // Far below the spacings that are matched, so that interpolating between nodes costs no accuracy.
  constexpr Stamp kNodeSpacing = 20 * kMillisecond;
  const Stamp count = std::max<Stamp>(span_.length() / kNodeSpacing, 1);
  step_ = std::max<Stamp>(span_.length() / count, 1);
  nodes_.resize(static_cast<std::size_t>(count) + 1);
  ImuCursor cursor(log, Scheme::midpoint, span_.begin);
  NavState state;
  for (Stamp node = 1; node <= count; ++node) {
    const Stamp end = std::min(span_.begin + node * step_, span_.end);
    while (cursor.now() < end) {
      const ImuStep step = cursor.next(end);
      const Quaternion half = so3::exp(step.dt / 2 * (gyro_unit * step.gyro - gyro_bias));
      state.rotation *= half;
      const Vector3 gained = step.dt * (state.rotation * step.accel);
      state.rotation *= half;
      state.position += step.dt * (state.velocity + gained / 2);
      state.velocity += gained;
    }
    state.rotation.normalize();
    nodes_[static_cast<std::size_t>(node)] = state;
  }
}

DeadReckoning::Place DeadReckoning::locate(Stamp stamp) const {
  const double place =
      static_cast<double>(std::clamp<Stamp>(stamp - span_.begin, 0, std::max<Stamp>(span_.length(), 0))) /
      static_cast<double>(step_);
  const std::size_t index = std::min(static_cast<std::size_t>(place), nodes_.size() - 2);
  return {&nodes_[index], place - static_cast<double>(index)};
}

Quaternion DeadReckoning::attitude(Stamp stamp) const {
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

Vector3 DeadReckoning::mean_force(Stamp a, Stamp b, Stamp c) const {
  return second_difference(a, position(a), b, position(b), c, position(c));
}

}  // namespace imu_batch

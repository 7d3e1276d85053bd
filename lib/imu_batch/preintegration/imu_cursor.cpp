#include "imu_batch/preintegration/imu_cursor.hpp"

#include <cassert>

namespace imu_batch {
namespace {

/// For a log of means: the step that is centred `offset` seconds after the middle of the span of sample `k`.
/// The readings are taken to change steadily within that span. Held constant, they would turn and push the
/// IMU a little differently, and the terms for coning and sculling make up for it: equation (44) of
/// docs/internals/method.md.
void follow_means(const std::vector<ImuSample>& samples, std::size_t k, double offset, ImuStep& step) {
  const std::size_t before = k - 1;
  const std::size_t after = std::min(k + 1, samples.size() - 1);
  const double apart = to_seconds(samples[after].stamp - samples[before].stamp);
  const Vector3 gyro_slope = (samples[after].gyro - samples[before].gyro) / apart;
  const Vector3 accel_slope = (samples[after].accel - samples[before].accel) / apart;
  const Vector3 rate = samples[k].gyro + offset * gyro_slope;
  const Vector3 force = samples[k].accel + offset * accel_slope;
  const double weight = square(step.dt) / 12;
  step.gyro = rate + weight * rate.cross(gyro_slope);
  step.accel = force + weight * (rate.cross(accel_slope) - gyro_slope.cross(force) +
                                 rate.cross(rate.cross(force)) / 2);
}

}  // namespace

const ImuGap* ImuCursor::current_gap() const {
  if (log_->gaps.empty()) return nullptr;
  const ImuGap& gap = log_->gaps[index_before(log_->gaps, now_)];
  return gap.stamp <= now_ && now_ < gap.end ? &gap : nullptr;
}

Stamp ImuCursor::step_end() const {
  if (index_ + 1 >= log_->samples.size()) return kMaxStamp;
  const Stamp sample = log_->samples[index_ + 1].stamp;
  // One step across a whole gap would miss how its attitude error feeds the velocity.
  constexpr Stamp kGapStep = 20 * kMillisecond;
  return current_gap() != nullptr ? std::min(sample, now_ + kGapStep) : sample;
}

ImuStep ImuCursor::next(Stamp limit) {
  assert(limit > now_ && index_ + 1 < log_->samples.size());
  const ImuSample& before = log_->samples[index_];
  const ImuSample& after = log_->samples[index_ + 1];
  const Stamp end = std::min(limit, step_end());
  ImuStep step{before.accel, before.gyro, to_seconds(end - now_), current_gap()};
  if (log_->holds_means && step.gap == nullptr) {
    std::tie(step.accel, step.gyro) = std::tie(after.accel, after.gyro);
    const double offset = (to_seconds(now_ - before.stamp) - to_seconds(after.stamp - end)) / 2;
    if (scheme_ == Scheme::midpoint) follow_means(log_->samples, index_ + 1, offset, step);
  } else if (scheme_ == Scheme::midpoint || step.gap != nullptr) {
    const double share =
        (to_seconds(now_ - before.stamp) + step.dt / 2) / to_seconds(after.stamp - before.stamp);
    step.accel += share * (after.accel - before.accel);
    step.gyro += share * (after.gyro - before.gyro);
  }
  now_ = end;
  if (end == after.stamp) ++index_;
  return step;
}

ImuStep ImuCursor::next_merged(Stamp end, double shortest, ImuGap& merged) {
  ImuStep step = next(end);
  while (step.dt < shortest && now_ < end) {
    const ImuStep more = next(end);
    const double share = more.dt / (step.dt + more.dt);
    const ImuGap* gap = nullptr;
    if (step.gap != nullptr || more.gap != nullptr) {
      const auto noise = [](const ImuGap* one) { return one != nullptr ? one->noise() : Vector6::Zero(); };
      merged = ImuGap::with_noise({}, (1 - share) * noise(step.gap) + share * noise(more.gap));
      gap = &merged;
    }
    step = {step.accel + share * (more.accel - step.accel), step.gyro + share * (more.gyro - step.gyro),
            step.dt + more.dt, gap};
  }
  return step;
}

ImuSample mean_sample(const ImuLog& log, Stamp stamp, Stamp radius) {
  const Stamp begin = std::max(stamp - radius, log.span().begin);
  const Stamp end = std::min(stamp + radius, log.span().end);
  ImuSample sum;
  for (ImuCursor cursor(log, Scheme::midpoint, begin); cursor.now() < end;) {
    const ImuStep step = cursor.next(end);
    sum.gyro += step.dt * step.gyro;
    sum.accel += step.dt * step.accel;
  }
  const double length = to_seconds(end - begin);
  return {stamp, sum.gyro / length, sum.accel / length};
}

Vector3 mean_rate(const ImuLog& log, Stamp stamp, Stamp radius) {
  return mean_sample(log, stamp, radius).gyro;
}

}  // namespace imu_batch

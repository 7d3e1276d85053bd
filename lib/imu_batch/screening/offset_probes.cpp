#include "imu_batch/screening/offset_probes.hpp"

#include "imu_batch/sensors/spikes.hpp"

namespace imu_batch {
namespace {

struct ProbeThresholds {
  /// Between a probe's priors: about half a period of a hand's or a drone's motion, where a shift shows most.
  Stamp spacing = 400 * kMillisecond;
  /// It bounds the time.
  std::size_t most = 1500;
  /// A probe spans a dropout if it takes this many times as long as usual.
  Stamp dropout_factor = 3;
  /// A step of the clock lengthens one of the priors' own steps by its size, to this share.
  double own_step_share = 0.25;
};
constexpr ProbeThresholds kProbes;

/// The mismatches of attitudes that turn exactly about z have one degree of freedom, which any shift takes
/// up.
bool has_noisy_tilt(const PriorTrack& priors) {
  return std::any_of(priors.rows.begin(), priors.rows.end(),
                     [](const Prior& prior) { return !prior.pose.rotation.vec().head<2>().isZero(0); });
}

bool meets_gap(const ImuLog& imu, const Span& span) {
  // The noise of a few lost samples is far below that of any prior.
  constexpr Stamp kHarmless = 50 * kMillisecond;
  for (std::size_t k = index_before(imu.gaps, span.begin);
       k < imu.gaps.size() && imu.gaps[k].stamp < span.end; ++k) {
    if (span.overlap({imu.gaps[k].stamp, imu.gaps[k].end}) > kHarmless) return true;
  }
  return false;
}

}  // namespace

OffsetProbes::OffsetProbes(const ImuAndTrack& recording, const Alignment& alignment)
    : priors_(&recording.priors),
      alignment_(&alignment),
      by_turning_(!alignment.turning.excited.empty() && has_noisy_tilt(recording.priors)) {
  if (!by_turning_ && alignment.accelerating.excited.empty()) return;
  const std::vector<const Prior*> priors = spaced(all_of(recording.priors.rows), kProbes.spacing);
  const std::size_t steps = by_turning_ ? 1 : 3;
  const Stamp longest = kProbes.dropout_factor * static_cast<Stamp>(steps) *
                        std::max(kProbes.spacing, typical_step(recording.priors.rows));
  const Span covered = alignment.reckoning.span();
  for (std::size_t i = 0; i + steps < priors.size(); i += priors.size() / kProbes.most + 1) {
    const Span span{timed(priors[i], 0).stamp, timed(priors[i + steps], 0).stamp};
    if (span.length() > longest || span.overlap(covered) < span.length() || meets_gap(recording.imu, span))
      continue;
    probes_.emplace_back(&priors[i], &priors[i + steps] + 1);
  }
}

OffsetProbes::Timed OffsetProbes::timed(const Prior* prior, double shift) const {
  return {prior, prior->stamp + alignment_->calibration.time_offset + corrected_.correction(prior->stamp) +
                     from_seconds(shift)};
}

Vector3 OffsetProbes::turning_mismatch(const Timed& a, const Timed& b) const {
  const Quaternion& mounting = alignment_->calibration.imu_T_sensor.rotation;
  const Quaternion seen =
      mounting * a.prior->pose.rotation.conjugate() * b.prior->pose.rotation * mounting.conjugate();
  const Quaternion error =
      alignment_->reckoning.attitude(b.stamp).conjugate() * alignment_->reckoning.attitude(a.stamp) * seen;
  return std::copysign(2, error.w()) * error.vec();
}

Vector3 OffsetProbes::acceleration_mismatch(const Timed& a, const Timed& b, const Timed& c) const {
  const Vector3 seen = second_difference(a.stamp, a.prior->pose.position, b.stamp, b.prior->pose.position,
                                         c.stamp, c.prior->pose.position);
  return seen / alignment_->accelerating.gain - alignment_->calibration.gravity -
         alignment_->world_R_gyro.at(timed(b.prior, 0).stamp) *
             alignment_->reckoning.mean_force(a.stamp, b.stamp, c.stamp);
}

Vector3 OffsetProbes::mismatch(std::size_t k, double shift) const {
  const auto at = [&](std::size_t i) { return timed(probes_[k][i], shift); };
  if (by_turning_) return turning_mismatch(at(0), at(1));
  return acceleration_mismatch(at(1), at(2), at(3)) - acceleration_mismatch(at(0), at(1), at(2));
}

Stamp OffsetProbes::locate_step(std::size_t before, std::size_t after, double old_shift,
                                double new_shift) const {
  const Timed first = timed(probes_[before].front(), old_shift);
  const Timed last = timed(probes_[after].back(), new_shift);
  const double size = old_shift - new_shift;
  const double usual = to_seconds(typical_step(priors_->rows));

  // The cost of a place is the sum of the mismatches before it at the old shift, and after it at the new one.
  const auto mismatch_at = [&](const Prior* prior, double shift) {
    const Timed middle = timed(prior, shift);
    if (by_turning_) return turning_mismatch(first, middle).norm();
    if (middle.stamp <= first.stamp || middle.stamp >= last.stamp) return 0.0;
    return acceleration_mismatch(first, middle, last).norm() * to_seconds(middle.stamp - first.stamp) *
           to_seconds(last.stamp - middle.stamp);
  };
  std::pair<double, Stamp> best{0, (first.prior + 1)->stamp};
  std::vector<Stamp> lengthened;
  double cost = 0;
  for (const Prior* prior = first.prior + 1; prior <= last.prior; ++prior) {
    best = std::min(best, {cost, prior->stamp});
    cost += mismatch_at(prior, old_shift) - mismatch_at(prior, new_shift);
    const double excess = to_seconds(prior->stamp - prior[-1].stamp) - usual;
    if (std::abs(excess - size) < kProbes.own_step_share * size) lengthened.push_back(prior->stamp);
  }
  return lengthened.size() == 1 ? lengthened[0] : best.second;
}

}  // namespace imu_batch

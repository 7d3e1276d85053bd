#include "imu_batch/simulation/prior_faults.hpp"

#include "imu_batch/support/error.hpp"

namespace imu_batch {
namespace {

/// Priors that a step back puts among the earlier ones are lost, so that the stamps still rise.
void step_clock(Stamp when, Stamp size, std::vector<Prior>& priors) {
  std::vector<Prior> rows;
  for (Prior prior : priors) {
    prior.stamp += prior.stamp >= when ? size : 0;
    if (rows.empty() || prior.stamp > rows.back().stamp) rows.push_back(prior);
  }
  priors = std::move(rows);
}

/// The time offset is the given one at the first prior.
void skew_clock(double rate, std::vector<Prior>& rows) {
  if (!(std::abs(rate) < 0.5)) throw input_error("a clock_rate must be below 500000 ppm");
  const Stamp first = rows.front().stamp;
  for (Prior& prior : rows) prior.stamp = first + from_seconds(to_seconds(prior.stamp - first) / (1 + rate));
}

/// Puts the priors of a span into another frame, which `new_T_old` makes of the first one's pose.
void change_frame(const Span& span, const std::function<Pose(const Pose&)>& new_T_old, PriorTrack& track) {
  std::optional<Pose> change;
  for (Prior& prior : track.rows) {
    if (!span.contains(prior.stamp)) continue;
    if (!change) change = new_T_old(prior.pose);
    prior.pose = *change * prior.pose;
    if (!track.has_attitude) prior.pose.rotation.setIdentity();
  }
}

/// The faults that change each row by itself. `before` is the last row before the span, or its first.
void change_rows(FaultKind kind, const Span& span, double size, PriorTrack& track) {
  const Prior before = track.rows[index_before(track.rows, span.begin - 1)];
  const bool lasts = kind == FaultKind::knocked || kind == FaultKind::rescaled || kind == FaultKind::squashed;
  Prior last = before;
  for (Prior& prior : track.rows) {
    if (prior.stamp < span.begin || (prior.stamp > span.end && !lasts)) continue;
    Pose& pose = prior.pose;
    if (kind == FaultKind::held) pose = before.pose;
    if (kind == FaultKind::zero_height) pose.position.z() = size;
    if ((kind == FaultKind::knocked || kind == FaultKind::flipped) && track.has_attitude)
      pose.rotation *= so3::exp(size * kDegree * Vector3(0.6, 0, 0.8));
    if (kind == FaultKind::drifting)
      pose.position +=
          size * to_seconds(prior.stamp - span.begin) / to_seconds(span.length()) * Vector3(0.8, 0.6, 0);
    if (kind == FaultKind::rescaled)
      pose.position = before.pose.position + size * (pose.position - before.pose.position);
    if (kind == FaultKind::squashed)
      pose.position.z() = std::lerp(before.pose.position.z(), pose.position.z(), size);
    if (kind == FaultKind::filtered && size > 0)
      pose.position +=
          std::exp(-to_seconds(prior.stamp - last.stamp) / size) * (last.pose.position - pose.position);
    last = prior;
  }
}

}  // namespace

void add_prior_fault(FaultKind kind, const Span& span, double size, PriorTrack& track) {
  const Span lasting{span.begin, track.rows.back().stamp};
  if (kind == FaultKind::clock_step) step_clock(span.begin, from_seconds(size), track.rows);
  if (kind == FaultKind::clock_rate) skew_clock(1e-6 * size, track.rows);
  if (kind == FaultKind::outage || kind == FaultKind::restart)
    std::erase_if(track.rows, [&](const Prior& prior) { return span.contains(prior.stamp); });
  if (kind == FaultKind::restart)
    change_frame(
        lasting, [](const Pose& first) { return first.inverse(); }, track);
  if (kind == FaultKind::jump || kind == FaultKind::displaced) {
    // Poses also turn there, by a tenth of a radian for each metre.
    const Quaternion turn = so3::exp({0, 0, track.has_attitude ? size / 10 : 0});
    const auto move = [&](const Pose& first) {
      return Pose{turn, first.position - turn * first.position + size * Vector3(0.8, 0.6, 0)};
    };
    change_frame(kind == FaultKind::jump ? lasting : span, move, track);
  }
  if (kind > FaultKind::displaced) change_rows(kind, span, size, track);
  if (track.rows.size() < 2) throw input_error("the faults leave fewer than two priors");
}

}  // namespace imu_batch

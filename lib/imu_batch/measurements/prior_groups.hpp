#pragma once

#include "imu_batch/measurements/imu.hpp"
#include "imu_batch/measurements/pose_noise.hpp"
#include "imu_batch/measurements/source_frame.hpp"

namespace imu_batch {

/// Whether a track is so dense, or so long, that its priors may share states.
bool is_worth_grouping(const PriorTrack& track);

/// A group has one correlated error and one frame, while the true ones wander. The rows scatter by that,
/// which counts as further white noise.
struct GroupSpread {
  const Registry& registry;
  PoseNoiseModel noise;
  const SourceFrame* frame;  ///< Null for rows in the world's own frame.
  bool tunable;              ///< The groups of a tunable graph are so short that the spread can be left out.

  /// Its variance on each axis of a half, for the rows of this span of their stamps.
  [[nodiscard]] Vector3 within(const Span& rows, int half) const;
};

/// Decides which neighbouring priors share a state: those between which the IMU knows the motion better than
/// they do. docs/internals/method.md has the rule. All that it refers to must outlive it.
class PriorGrouping {
 public:
  /// `stamps` are those of `priors` on the IMU's clock, and `scale` takes their positions to metres.
  PriorGrouping(const ImuMeasurement& imu, GroupSpread spread, double scale, bool has_attitude, Stamp longest,
                const std::vector<const Prior*>& priors, const std::vector<Stamp>& stamps);

  /// The number of priors in each group, in order. It is odd, so that one is in the middle. The first and the
  /// last prior are alone, and so are the two beside each of `starts`, such as a step of the clock.
  [[nodiscard]] std::vector<std::size_t> sizes(const std::vector<Stamp>& starts) const;
  /// Whether groups of these sizes, which suited another noise, are too long for this one.
  [[nodiscard]] bool has_outgrown(const std::vector<std::size_t>& sizes) const;

 private:
  /// In s, of a group that starts with this prior.
  [[nodiscard]] double longest_from(std::size_t first) const;

  const ImuMeasurement& imu_;
  GroupSpread spread_;
  double scale_;
  bool has_attitude_;
  Stamp longest_;
  const std::vector<const Prior*>& priors_;
  const std::vector<Stamp>& stamps_;
  double step_;  ///< The usual one between the priors, in s.
};

}  // namespace imu_batch

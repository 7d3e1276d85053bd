#pragma once

#include "imu_batch/initialization/alignment.hpp"
#include "imu_batch/screening/imu_and_track.hpp"
#include "imu_batch/sensors/prior_clock.hpp"

namespace imu_batch {

/// Short runs of priors along an aligned recording, each of which can be held against the IMU at any time
/// offset. They compare turning if the priors show it, and otherwise changes of acceleration. The recording
/// and the alignment must outlive them.
class OffsetProbes {
 public:
  OffsetProbes(const ImuAndTrack& recording, const Alignment& alignment);

  [[nodiscard]] std::size_t size() const { return probes_.size(); }
  /// On the priors' clock.
  [[nodiscard]] Span span(std::size_t k) const {
    return {probes_[k].front()->stamp, probes_[k].back()->stamp};
  }
  /// The first probe that begins no earlier; their count if there is none.
  [[nodiscard]] std::size_t first_after(Stamp stamp) const {
    const auto begins_before = [stamp](const auto& probe) { return probe.front()->stamp < stamp; };
    return static_cast<std::size_t>(std::partition_point(probes_.begin(), probes_.end(), begins_before) -
                                    probes_.begin());
  }
  /// The priors' motion less the IMU's, if the offset were the alignment's plus `shift` seconds.
  [[nodiscard]] Vector3 mismatch(std::size_t k, double shift) const;

  /// From now on, the priors' stamps are taken without this step.
  void correct(const PriorClock::Step& step) { corrected_.steps.push_back(step); }

  /// The stamp of the first prior after a step of the clock from one shift to another, which lies between
  /// these two probes' beginning and end.
  [[nodiscard]] Stamp locate_step(std::size_t before, std::size_t after, double old_shift,
                                  double new_shift) const;

 private:
  /// A prior, and when it is on the IMU's clock.
  struct Timed {
    const Prior* prior;
    Stamp stamp;
  };
  [[nodiscard]] Timed timed(const Prior* prior, double shift) const;
  [[nodiscard]] Vector3 turning_mismatch(const Timed& a, const Timed& b) const;
  [[nodiscard]] Vector3 acceleration_mismatch(const Timed& a, const Timed& b, const Timed& c) const;

  const PriorTrack* priors_;
  const Alignment* alignment_;
  bool by_turning_;
  std::vector<std::vector<const Prior*>> probes_;
  PriorClock corrected_;
};

}  // namespace imu_batch

#pragma once

#include "imu_batch/geometry/types.hpp"
#include "imu_batch/sensors/prior_clock.hpp"

namespace imu_batch {

/// The time offset and the clock by which a source's states are placed. They follow the estimated ones.
///
/// A row is carried to its state in a straight line, so a step of the offset does not see how the path
/// curves, and can overshoot by its whole length. The estimate would then swing to and fro from one placement
/// to the next. So each reversal halves the share of the way to the estimate that a placement goes.
class Placement {
 public:
  [[nodiscard]] Stamp offset() const { return offset_; }
  [[nodiscard]] const PriorClock& clock() const { return clock_; }
  /// Where a stamp of the source is among the states.
  [[nodiscard]] Stamp of(Stamp stamp) const { return stamp + offset_ + clock_.correction(stamp); }

  /// The share of the way to this estimate that `follow` would go. `rows` is the span of the source's stamps.
  [[nodiscard]] double share_toward(Stamp offset, const PriorClock& clock, const Span& rows) const;
  void follow(Stamp offset, const PriorClock& clock, const Span& rows);
  /// The next `follow` goes all the way.
  void forget_moves();

 private:
  /// How far the estimate would move the first and the last row, in s.
  [[nodiscard]] Vector<2> leads(Stamp offset, const PriorClock& clock, const Span& rows) const;

  Stamp offset_ = 0;
  PriorClock clock_{};
  Vector<2> last_leads_ = Vector<2>::Zero();
  double share_ = 1;
  bool is_placed_ = false;
};

}  // namespace imu_batch

#pragma once

#include "imu_batch/preintegration/integrator.hpp"

namespace imu_batch {

/// Walks through a log in steps that end at its samples, or wherever the caller splits one.
/// The log must outlive the cursor, and all times must lie within its span.
class ImuCursor {
 public:
  ImuCursor(const ImuLog& log, Scheme scheme, Stamp start)
      : log_(&log), scheme_(scheme), now_(start), index_(index_before(log.samples, start)) {}

  [[nodiscard]] Stamp now() const { return now_; }

  /// Where the next step ends unless it is split.
  [[nodiscard]] Stamp step_end() const;

  /// The next step, cut short at `limit`, which lies after now().
  ImuStep next(Stamp limit);
  /// The same with further steps merged into it, until it lasts `shortest` seconds. It may point to `merged`.
  ImuStep next_merged(Stamp end, double shortest, ImuGap& merged);

 private:
  [[nodiscard]] const ImuGap* current_gap() const;

  const ImuLog* log_;
  Scheme scheme_;
  Stamp now_;
  std::size_t index_;  ///< The sample at or before now_.
};

/// The mean angular rate within `radius` of `stamp`, as read: the bias is still in it.
Vector3 mean_rate(const ImuLog& log, Stamp stamp, Stamp radius);
/// The same for the readings of both sensors.
ImuSample mean_sample(const ImuLog& log, Stamp stamp, Stamp radius);

}  // namespace imu_batch

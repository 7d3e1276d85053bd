#pragma once

#include <array>
#include <string>
#include <string_view>
#include <vector>

#include "imu_batch/sensors/stamp.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

enum class EventKind {
  imu_gap,
  imu_clipped,
  imu_spike,
  imu_frozen,
  imu_interpolated,
  imu_stamps,
  imu_rejected,
  clock_step,
  priors_rejected,
  frame_break,
  standstill,
  mounting_step,
  imu_wrapped,
  priors_unknown,
  position_step,
};

/// Something that happened during a part of the recording.
struct Event {
  EventKind kind = EventKind::imu_gap;
  Span span{};                   ///< On the IMU's clock.
  std::string finding;           ///< In words, without the time.
  std::string further_source{};  ///< Its name, if the event is of one.

  /// Its kind, and the input that it is a fault of, as summary.json spells them.
  [[nodiscard]] std::string_view name() const;
  [[nodiscard]] std::string_view source() const;
  /// The finding and its time, in seconds from `origin`, which is the IMU log's first stamp.
  [[nodiscard]] std::string message(Stamp origin) const;
};

using Events = std::vector<Event>;

void sort_by_time(Events& events);

/// Adds one warning for each kind of fault, with the count, the first event, the remedy and advice. Under
/// `strict` it throws at the first event instead.
void report_events(Events events, Stamp origin, bool strict, Warnings& warnings);

}  // namespace imu_batch

#include "imu_batch/measurements/channel_slots.hpp"

#include "imu_batch/api/channels.hpp"

namespace imu_batch {
namespace {

struct SlotThresholds {
  /// A slot is free after this time without a row, and after this many of a channel's usual steps. By then
  /// the platform has moved on, and the error that is left in the slot has mostly faded.
  Stamp pause = 10 * kSecond;
  Stamp paused_steps = 5;
};
constexpr SlotThresholds kSlots;

}  // namespace

ChannelSlots assign_slots(const std::vector<SensorRow>& rows, bool is_for_good) {
  struct Use {
    int channel;
    Stamp last;
  };
  const Stamp pause = std::max(kSlots.pause, kSlots.paused_steps * channel_step(rows));
  std::vector<Use> uses;
  ChannelSlots slots;
  slots.of_row.reserve(rows.size());
  for (const SensorRow& row : rows) {
    auto use =
        std::find_if(uses.begin(), uses.end(), [&](const Use& one) { return one.channel == row.channel; });
    if (use == uses.end() && !is_for_good)
      use = std::find_if(uses.begin(), uses.end(),
                         [&](const Use& one) { return row.stamp - one.last > pause; });
    if (use == uses.end()) use = uses.emplace(use);
    *use = {row.channel, row.stamp};
    slots.of_row.push_back(static_cast<int>(use - uses.begin()));
  }
  slots.count = std::max(static_cast<int>(uses.size()), 1);
  return slots;
}

}  // namespace imu_batch

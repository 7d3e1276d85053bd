#pragma once

#include "imu_batch/api/sensor.hpp"

namespace imu_batch {

/// Each channel of a sensor has a slow error of its own, which takes further entries of every state. A hall
/// may have a hundred anchors, with only a few in view at a time. So channels share those entries: a channel
/// has a slot while it has rows, and leaves it to another when it has long had none.
struct ChannelSlots {
  std::vector<int> of_row;
  int count = 1;
};

/// With `is_for_good`, each channel keeps its slot, as an error that never fades needs.
ChannelSlots assign_slots(const std::vector<SensorRow>& rows, bool is_for_good);

}  // namespace imu_batch
